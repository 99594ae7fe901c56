"""Reading RDKit's pickles, which is a hundred times as fast as asking it about each atom.

Only the layout of a plain, sanitized molecule is known here. Whatever else turns up (another version, a query, a
residue) is declined, and the caller asks RDKit instead. Records are those of gdb.model.atoms.
"""

from libc.stdint cimport int8_t, int32_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset
from libcpp.string cimport string
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

cdef enum:  # the fields of an atom's record
    NUMBER, CHARGE, AROMATIC, HYDROGENS, ISOTOPE, RADICALS, TOTAL_HYDROGENS, BONDS, CONNECTIONS, VALENCE, RINGS
    RING_SIZE, RING_BONDS, HYBRIDIZATION, FIELDS

cdef enum:  # RDKit's numbers
    MAJOR_VERSION = 16
    OLDEST_MINOR_VERSION = 3
    NEWEST_MINOR_VERSION = 4
    BEGIN_ATOMS = 1
    BEGIN_BONDS = 11
    MAP_NUMBER = 24
    DUMMY_LABEL = 44
    BEGIN_SYMMETRIC_RINGS = 66
    SP3 = 4
    SINGLE = 1

cdef uint32_t BYTE_ORDER_MARK = 0xDEADBEEFU

cdef struct Atom:
    int32_t field[FIELDS]

cdef struct Bond:
    uint32_t first
    uint32_t second
    uint32_t type
    bint in_ring

cdef struct Cursor:
    const uint8_t* at
    const uint8_t* end
    bint is_wide  # indices take four bytes, not one
    bint failed  # reads past the end give zero and set this


cdef inline const uint8_t* take(Cursor* cursor, size_t size) noexcept nogil:
    if <size_t>(cursor.end - cursor.at) < size:
        cursor.failed = True
        return NULL
    cursor.at += size
    return cursor.at - size


cdef inline uint8_t read_byte(Cursor* cursor) noexcept nogil:
    cdef const uint8_t* at = take(cursor, 1)
    return at[0] if at else 0


cdef inline uint32_t read_word(Cursor* cursor) noexcept nogil:
    cdef const uint8_t* at = take(cursor, 4)
    return at[0] | <uint32_t>at[1] << 8 | <uint32_t>at[2] << 16 | <uint32_t>at[3] << 24 if at else 0


cdef inline uint32_t read_index(Cursor* cursor) noexcept nogil:
    return read_word(cursor) if cursor.is_wide else read_byte(cursor)


cdef bint read_atom(Cursor* cursor, int32_t* field) noexcept nogil:
    memset(field, 0, sizeof(Atom))
    field[NUMBER] = read_byte(cursor)
    cdef uint8_t flags = read_byte(cursor)
    cdef uint32_t present = read_word(cursor)
    if flags & ~0b1101100 or present & ~0b111111110:
        return False
    field[AROMATIC] = flags >> 6 & 1
    field[CHARGE] = <int8_t>read_byte(cursor) if present & 1 << 1 else 0
    take(cursor, present >> 2 & 1)  # the chiral tag
    field[HYBRIDIZATION] = read_byte(cursor) if present & 1 << 3 else SP3
    cdef int32_t explicit_hydrogens = read_byte(cursor) if present & 1 << 4 else 0
    cdef int32_t explicit_valence = read_byte(cursor) if present & 1 << 5 else 0
    cdef int32_t implicit_hydrogens = read_byte(cursor) if present & 1 << 6 else 0
    if flags & 1 << 5:  # it takes no implicit hydrogens
        implicit_hydrogens = 0
    field[RADICALS] = read_byte(cursor) if present & 1 << 7 else 0
    field[ISOTOPE] = read_word(cursor) if present & 1 << 8 else 0
    field[HYDROGENS] = field[TOTAL_HYDROGENS] = field[CONNECTIONS] = explicit_hydrogens + implicit_hydrogens
    field[VALENCE] = explicit_valence + implicit_hydrogens
    if flags & 1 << 3:
        if read_byte(cursor) != MAP_NUMBER:
            return False
        if read_byte(cursor) == 255:
            take(cursor, 4)
    if flags & 1 << 2:
        if read_byte(cursor) != DUMMY_LABEL:
            return False
        take(cursor, read_word(cursor))
    return True


cdef bint read_bond(Cursor* cursor, Bond* bond, uint32_t atom_count) noexcept nogil:
    bond.first = read_index(cursor)
    bond.second = read_index(cursor)
    bond.in_ring = False
    cdef uint8_t flags = read_byte(cursor)
    bond.type = read_byte(cursor) if flags & 1 << 3 else SINGLE
    take(cursor, flags >> 2 & 1)  # the direction of a wedge or a slash
    if flags & 1 << 1:  # stereochemistry, and the atoms that it refers to
        take(cursor, 1)
        take(cursor, read_byte(cursor) * (4 if cursor.is_wide else 1))
    return not flags & ~0b1101110 and bond.first < atom_count and bond.second < atom_count


cdef bint read_structure(Cursor* cursor, vector[Atom]& atoms, vector[Bond]& bonds) except -1 nogil:
    """The atoms and bonds, without the fields that depend on neighbours or rings."""
    cdef size_t index
    if read_word(cursor) != BYTE_ORDER_MARK or read_word(cursor) != 0:
        return False
    if read_word(cursor) != MAJOR_VERSION or not OLDEST_MINOR_VERSION <= read_word(cursor) <= NEWEST_MINOR_VERSION:
        return False
    take(cursor, 4)  # the patch version
    cdef uint32_t atom_count = read_word(cursor), bond_count = read_word(cursor)
    if <size_t>atom_count + bond_count > <size_t>(cursor.end - cursor.at):
        return False
    cursor.is_wide = atom_count > 255
    atoms.resize(atom_count)
    bonds.resize(bond_count)
    if read_byte(cursor) != 0x80 or read_byte(cursor) != BEGIN_ATOMS:
        return False
    for index in range(atom_count):
        if not read_atom(cursor, atoms[index].field):
            return False
    if read_byte(cursor) != BEGIN_BONDS:
        return False
    for index in range(bond_count):
        if not read_bond(cursor, &bonds[index], atom_count):
            return False
    return not cursor.failed


cdef inline void count_neighbour(int32_t* field, const int32_t* neighbour) noexcept nogil:
    field[BONDS] += 1
    field[CONNECTIONS] += 1
    field[TOTAL_HYDROGENS] += neighbour[NUMBER] == 1


cdef bint read_rings(Cursor* cursor, vector[Atom]& atoms, vector[Bond]& bonds) except -1 nogil:
    """Fill in the other fields. A ring is listed as its atoms, in order."""
    cdef vector[uint32_t] ring
    cdef vector[int32_t] first_half = vector[int32_t](atoms.size(), -1)  # each atom's bonds, as a linked list
    cdef vector[int32_t] next_half = vector[int32_t](2 * bonds.size())
    cdef uint32_t index, size, atom, other
    cdef int32_t half
    cdef int32_t* field
    cdef Bond* bond
    for index in range(2 * bonds.size()):
        bond = &bonds[index >> 1]
        atom, other = (bond.second, bond.first) if index & 1 else (bond.first, bond.second)
        count_neighbour(atoms[atom].field, atoms[other].field)
        next_half[index] = first_half[atom]
        first_half[atom] = index
    if read_byte(cursor) != BEGIN_SYMMETRIC_RINGS:
        return False
    for _ in range(read_word(cursor)):
        size = read_index(cursor)
        if cursor.failed or size > atoms.size():
            return False
        ring.resize(size)
        for index in range(size):
            ring[index] = read_index(cursor)
            if ring[index] >= atoms.size():
                return False
        for index in range(size):
            atom, other = ring[index], ring[(index + 1) % size]
            field = atoms[atom].field
            field[RING_SIZE] = min(field[RING_SIZE], <int32_t>size) if field[RINGS] else size
            field[RINGS] += 1
            half = first_half[atom]
            while half >= 0 and bonds[half >> 1].first ^ bonds[half >> 1].second != atom ^ other:
                half = next_half[half]
            if half < 0:
                return False
            if not bonds[half >> 1].in_ring:
                bonds[half >> 1].in_ring = True
                field[RING_BONDS] += 1
                atoms[other].field[RING_BONDS] += 1
    return not cursor.failed


cdef Cursor start(bytes pickle):
    cdef const uint8_t* at = pickle
    return Cursor(at, at + len(pickle), False, False)


def outline(bytes pickle not None):
    """([(atomic number, charge, isotope, radicals)], [(first atom, second atom, type)]), or None if declined."""
    cdef vector[Atom] atoms
    cdef vector[Bond] bonds
    cdef Cursor cursor = start(pickle)
    cdef Atom atom
    cdef Bond bond
    if not read_structure(&cursor, atoms, bonds):
        return None
    return (
        [(atom.field[NUMBER], atom.field[CHARGE], atom.field[ISOTOPE], atom.field[RADICALS]) for atom in atoms],
        [(bond.first, bond.second, bond.type) for bond in bonds],
    )


cdef bytes packed(const vector[uint32_t]& numbers):
    return (<const char*>numbers.data())[:numbers.size() * sizeof(uint32_t)] if numbers.size() else b""


cdef class Molecules:
    """Gathers molecules by column. Equal atoms share a record."""

    cdef vector[Atom] atoms  # of the molecule that is being added
    cdef vector[Bond] bonds
    cdef vector[Atom] records
    cdef unordered_map[string, uint32_t] record_numbers  # from 1
    cdef vector[uint32_t] atom_counts, bond_counts, atom_column, bond_column, sources, targets

    def add_pickle(self, bytes pickle not None):
        """Returns False, having added nothing, if the pickle is declined."""
        cdef Cursor cursor = start(pickle)
        if not (read_structure(&cursor, self.atoms, self.bonds) and read_rings(&cursor, self.atoms, self.bonds)):
            return False
        self.append()
        return True

    def add_records(self, list atoms not None, list bonds not None):
        cdef Atom atom
        self.atoms.clear()
        self.bonds.clear()
        for record in atoms:
            atom.field = record
            self.atoms.push_back(atom)
        for first, second, type, in_ring in bonds:
            self.bonds.push_back(Bond(first, second, type, in_ring))
        self.append()

    cdef int append(self) except -1:
        cdef Atom atom
        cdef Bond bond
        cdef string key
        cdef uint32_t* number
        key.resize(sizeof(Atom))
        for atom in self.atoms:
            memcpy(&key[0], &atom, sizeof(Atom))
            number = &self.record_numbers[key]
            if not number[0]:
                self.records.push_back(atom)
                number[0] = self.records.size()
            self.atom_column.push_back(number[0] - 1)
        for bond in self.bonds:
            self.bond_column.push_back(2 * bond.type + bond.in_ring)
            self.sources.push_back(bond.first)
            self.targets.push_back(bond.second)
        self.atom_counts.push_back(self.atoms.size())
        self.bond_counts.push_back(self.bonds.size())
        return 0

    def atom_records(self):
        cdef Atom atom
        return [tuple(atom.field) for atom in self.records]

    def columns(self):
        """As bytes of uint32: each molecule's numbers of atoms and of bonds, each atom's record, and each bond's
        `2 * type + in_ring`, first atom and second atom."""
        return (
            packed(self.atom_counts), packed(self.bond_counts), packed(self.atom_column),
            packed(self.bond_column), packed(self.sources), packed(self.targets),
        )
