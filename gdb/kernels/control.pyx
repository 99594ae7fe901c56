"""Stopping a statement: its time limit, Ctrl-C, and failure on another thread."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

from gdb.model.errors import Timeout

cdef extern from "pythread.h":
    unsigned long PyThread_get_thread_ident() nogil

cdef extern from *:
    """
    #include <chrono>
    static inline double steady_seconds() {
        return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
    }
    """
    double steady_seconds() noexcept nogil

cdef double SIGNAL_INTERVAL = 0.02


cdef class Control:
    """The cancel flag of one statement."""

    def __init__(self, timeout=None):
        self.stopped.store(0)
        self.limit = timeout
        self.remaining = INFINITY if timeout is None else timeout
        self.resume()

    def pause(self):
        """Stop the clock while the caller, not the engine, is at work."""
        self.remaining = self.deadline - steady_seconds()

    def resume(self):
        cdef double now = steady_seconds()
        self.deadline = now + self.remaining
        self.next_signal_check = now + SIGNAL_INTERVAL
        self.thread = PyThread_get_thread_ident()

    def cancel(self, error):
        """Make every kernel give up, and `check` raise `error` unless an earlier cause stands."""
        if not self.stopped.load():
            self.error = error
            self.stopped.store(1)

    def check(self):
        """Raise the reason to stop, if there is one."""
        if self.poll():
            raise self.error or Timeout(f"the statement ran past its time limit of {self.limit:g} s")

    cdef bint poll(self) noexcept nogil:
        if self.stopped.load():
            return True
        cdef double now = steady_seconds()
        if now > self.deadline:
            self.stopped.store(1)
        elif PyThread_get_thread_ident() == self.thread and now > self.next_signal_check:
            self.next_signal_check = now + SIGNAL_INTERVAL
            self.run_signal_handlers()
        return self.stopped.load()

    cdef void run_signal_handlers(self) noexcept with gil:
        try:
            PyErr_CheckSignals()
        except BaseException as error:
            self.cancel(error)
