"""GML and GraphML documents as flat tables of items, in the order of the text."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memchr, memcmp, strlen
from libcpp.string cimport string
from libcpp.vector cimport vector

from .dictionary cimport PADDING, Dictionary, Text, copied

import numpy as np

from .dictionary import LONGEST_CELL

cpdef enum Form:
    BRANCH = 0  # a GML list or an XML element: it may have items of its own
    WORD = 1    # a GML value without quotes
    QUOTED = 2  # a GML string, or an XML attribute, whose key then starts with @
    MARKUP = 3  # a GraphML value that holds elements, which are left out

cpdef enum Stop:
    MORE = 0      # all whole tokens are read
    FULL = 1      # a batch is ready
    JUNK = 2
    TOO_DEEP = 3
    TOO_LONG = 4
    UNOPENED = 5

cdef enum:
    BATCH_GRAPHS = 2048
    BATCH_ITEMS = 1 << 19


cdef struct Item:  # every field is an int32, so that they can be handed over as one table
    int32_t parent  # -1 at the top; a <graphml> element is no item, so what it holds is at the top
    int32_t key
    int32_t value   # a code in `texts`, with references such as &amp; still in it; -1 if empty
    int32_t form
    int32_t line


cdef inline bint is_blank(char byte) noexcept nogil:
    return <unsigned char>byte <= 32


cdef inline bint is_letter(char byte) noexcept nogil:
    return b"a" <= byte | 32 <= b"z" or byte == b"_" or <unsigned char>byte >= 128


cdef inline bint spells(Text text, const char* word) noexcept nogil:
    return text.size == strlen(word) and memcmp(text.start, word, text.size) == 0


@cython.final
cdef class Tree:
    cdef Dictionary keys, texts
    cdef readonly int64_t line  # of the first byte that is not read yet
    cdef string buffer          # ends in PADDING zeros; what comes before `at` is read
    cdef size_t at, size
    cdef vector[Item] items
    cdef vector[int64_t] open   # the branches that are not closed
    cdef size_t depth_limit, longest, graphs
    cdef string value           # the text so far of the XML value or drawn label that is being read
    cdef bint in_value, in_drawn_label
    cdef size_t markup_depth

    def __cinit__(self, size_t depth_limit):
        self.keys, self.texts = Dictionary(), Dictionary()
        self.line, self.depth_limit, self.longest = 1, depth_limit, LONGEST_CELL

    def extend(self, bytes chunk not None):
        """Add whole lines of text, with no zero byte, to what is not read yet."""
        self.buffer.resize(self.size)
        self.buffer.erase(0, self.at)
        self.buffer.append(<const char*>chunk, len(chunk))
        self.at, self.size = 0, self.buffer.size()
        self.buffer.resize(self.size + PADDING)

    def unread(self):
        """The start of the text that is not read yet."""
        return self.buffer.substr(self.at, min(self.size - self.at, <size_t>60)).decode("utf-8", "ignore")

    def unclosed(self):
        """The line of the innermost branch that is still open, or None."""
        return None if self.open.empty() or self.open.back() < 0 else self.items[self.open.back()].line

    def take(self):
        """The items, and the dictionaries of their keys and their values. No branch may be open."""
        taken = copied(self.items.data(), self.items.size() * 5, np.int32).reshape(-1, 5), self.keys, self.texts
        cdef vector[Item] none
        self.items.swap(none)
        self.keys, self.texts, self.graphs = Dictionary(), Dictionary(), 0
        return taken

    cdef inline void move_to(self, size_t position) noexcept nogil:
        while self.at < position:
            self.line += self.buffer[self.at] == b"\n"
            self.at += 1

    cdef inline Text between(self, size_t start, size_t end) noexcept nogil:
        return Text(self.buffer.data() + start, end - start)

    cdef inline int add(self, int64_t parent, Text key, Text value, Form form) except -1 nogil:
        if self.items.size() >> 30:
            raise MemoryError
        self.items.push_back(Item(parent, self.keys.add(key), self.texts.add(value), form, self.line))
        return 0

    cdef inline int64_t innermost(self) noexcept nogil:
        return -1 if self.open.empty() else self.open.back()

    cdef inline Stop close(self) noexcept nogil:
        self.open.pop_back()
        if self.innermost() >= 0:
            return MORE
        self.graphs += 1
        return FULL if self.graphs >= BATCH_GRAPHS or self.items.size() >= BATCH_ITEMS else MORE

    cdef inline Stop unfinished(self) noexcept nogil:
        return TOO_LONG if self.size - self.at > self.longest else MORE

    cdef size_t past_gap(self, size_t at) noexcept nogil:
        while at < self.size:
            if self.buffer[at] == b"#" or (self.buffer[at] == b"/" and self.buffer[at + 1] == b"/"):
                at = min(self.buffer.find(b"\n", at), self.size)
            elif is_blank(self.buffer[at]):
                at += 1
            else:
                break
        return at

    def read_gml(self):
        cdef Stop stop
        with nogil:
            stop = self.gml()
        return stop

    cdef Stop gml(self) except? JUNK nogil:
        cdef const char* text = self.buffer.data()
        cdef size_t start, end
        cdef Text key
        while True:
            self.move_to(self.past_gap(self.at))
            if self.at == self.size:
                return MORE
            if text[self.at] == b"]":
                if self.open.empty():
                    return UNOPENED
                self.at += 1
                if self.close() == FULL:
                    return FULL
                continue
            if not is_letter(text[self.at]):
                return JUNK
            end = self.at
            while is_letter(text[end]) or b"0" <= text[end] <= b"9" or text[end] in b".-":
                end += 1
            key, start = self.between(self.at, end), self.past_gap(end)
            end = start + 1
            if text[start] == b'"':
                end = min(self.buffer.find(b'"', end), self.size) + 1
            elif text[start] == b"]":
                return JUNK
            elif text[start] != b"[":
                while not is_blank(text[end]) and text[end] not in b'[]"#':
                    end += 1
            if end > self.size:
                return self.unfinished()
            if end - self.at > self.longest:
                return TOO_LONG
            if text[start] == b"[":
                if self.open.size() >= self.depth_limit:
                    return TOO_DEEP
                self.add(self.innermost(), key, self.between(0, 0), BRANCH)
                self.open.push_back(self.items.size() - 1)
            elif text[start] == b'"':
                self.add(self.innermost(), key, self.between(start + 1, end - 1), QUOTED)
            else:
                self.add(self.innermost(), key, self.between(start, end), WORD)
            self.move_to(end)

    def read_xml(self):
        """Finds only what GraphML needs, and trusts an XML parser to have checked the text. It is safe on any."""
        cdef Stop stop
        with nogil:
            stop = self.xml()
        return stop

    cdef Stop xml(self) except? JUNK nogil:
        cdef const char* text = self.buffer.data()
        cdef size_t end, each
        cdef Stop stop = MORE
        cdef bint wants_text
        while self.at < self.size and stop == MORE:
            wants_text = self.in_value and (self.markup_depth == 0 or self.in_drawn_label)
            end = self.token_end()
            if end == 0:
                return self.unfinished()
            if end - self.at + self.value.size() > self.longest:
                return TOO_LONG
            if text[self.at] != b"<":
                if wants_text:
                    self.value.append(text + self.at, end - self.at)
            elif text[self.at + 1] == b"/":
                stop = self.end_element()
            elif text[self.at + 1] not in b"!?":
                stop = self.start_element(end)
                if stop == MORE and text[end - 2] == b"/":
                    stop = self.end_element()
            elif wants_text and memcmp(text + self.at, b"<![CDATA[", 9) == 0:
                for each in range(self.at + 9, end - 3):
                    self.value.push_back(text[each])
                    if text[each] == b"&":
                        self.value.append(b"amp;")
            self.move_to(end)
        return stop

    cdef size_t past(self, const char* ending, size_t start) noexcept nogil:
        cdef size_t found = self.buffer.find(ending, start)
        return found + strlen(ending) if found < self.size else 0

    cdef size_t token_end(self) noexcept nogil:
        """Where the text, tag, comment or declaration at `at` ends; 0 if that has not come yet."""
        cdef const char* text = self.buffer.data()
        cdef size_t end = self.at + 1
        if text[self.at] != b"<":
            return min(self.buffer.find(b"<", end), self.size)
        if text[end] == b"?":
            return self.past(b"?>", end)
        if memcmp(text + end, b"!--", 3) == 0:
            return self.past(b"-->", end + 3)
        if memcmp(text + end, b"![CDATA[", 8) == 0:
            return self.past(b"]]>", end + 8)
        while end < self.size:
            if text[end] in b">[":  # the declarations inside a DOCTYPE's [ ] are tokens of their own
                return end + 1
            if text[end] in b"\"'":
                end = min(self.buffer.find(text[end], end + 1), self.size)
            end += 1
        return 0

    cdef Stop start_element(self, size_t end) except? JUNK nogil:
        cdef char* text = &self.buffer[0]
        cdef size_t start = self.at + 1, at = start
        while at < end and not is_blank(text[at]) and text[at] not in b"/>":
            at += 1
            if text[at - 1] == b":":
                start = at
        cdef Text name = self.between(start, at)
        if self.open.size() + self.markup_depth >= self.depth_limit:
            return TOO_DEEP
        if self.in_value:
            self.end_drawn_label()
            self.items[self.open.back()].form = MARKUP
            self.markup_depth += 1
            self.in_drawn_label = (
                spells(name, b"NodeLabel") or spells(name, b"EdgeLabel") or spells(name, b"Label.Text")
            )
        elif self.open.empty() and spells(name, b"graphml"):
            self.open.push_back(-1)
        else:
            self.add(self.innermost(), name, self.between(0, 0), BRANCH)
            self.open.push_back(self.items.size() - 1)
            self.in_value = spells(name, b"data") or spells(name, b"default")
            self.read_attributes(at, end)
        return MORE

    cdef int read_attributes(self, size_t at, size_t end) except -1 nogil:
        cdef char* text = &self.buffer[0]
        cdef size_t start, name_end, each
        cdef const char* closing
        while True:
            while at < end and is_blank(text[at]):
                at += 1
            start = at
            while at < end and not is_blank(text[at]) and text[at] != b"=":
                at += 1
            name_end = at
            while at < end and text[at] not in b"\"'":
                at += 1
            closing = <const char*>(memchr(text + at + 1, text[at], end - at - 1) if at < end else NULL)
            if closing == NULL:
                return 0
            self.value.clear()
            self.value.push_back(b"@")
            self.value.append(text + start, name_end - start)
            start = self.value.size()
            for each in range(at + 1, <size_t>(closing - text)):
                self.value.push_back(32 if is_blank(text[each]) else text[each])
            each = self.value.size()
            self.value.resize(each + PADDING)
            self.add(
                self.open.back(), Text(self.value.data(), start), Text(self.value.data() + start, each - start), QUOTED
            )
            self.value.clear()
            at = closing - text + 1

    cdef int64_t take_value(self) except -2 nogil:
        cdef size_t size = min(self.value.size(), self.longest)
        self.value.resize(size + PADDING)
        cdef int64_t code = self.texts.add(Text(self.value.data(), size))
        self.value.clear()
        return code

    cdef int end_drawn_label(self) except -1 nogil:
        """yEd keeps the text that it shows deep inside a value. It becomes an item `#label` beside that value."""
        cdef Item label = self.items[self.open.back()]
        if self.in_drawn_label:
            label.key = self.keys.add(Text(b"#label\0\0\0\0\0\0\0\0\0\0", 6))
            label.value, label.form = self.take_value(), QUOTED
            self.items.push_back(label)
        self.in_drawn_label = False
        self.value.clear()
        return 0

    cdef Stop end_element(self) except? JUNK nogil:
        if self.open.empty():
            return UNOPENED
        if self.markup_depth:
            self.markup_depth -= 1
            self.end_drawn_label()
            return MORE
        if self.in_value:
            self.items[self.open.back()].value, self.in_value = self.take_value(), False
        return self.close()
