from libcpp.atomic cimport atomic


cdef class Control:
    cdef atomic[int] stopped
    cdef double deadline          # on the steady clock
    cdef double remaining         # of the time limit, while paused
    cdef double next_signal_check
    cdef unsigned long thread     # the one that last resumed the statement, and may run signal handlers
    cdef object limit
    cdef object error

    # Whether the kernel must give up. Any thread may call it; it reads the clock, so call it about every 0.1 ms.
    # A kernel that gave up returns normally, and its caller calls check() before using the output.
    cdef bint poll(self) noexcept nogil
    cdef void run_signal_handlers(self) noexcept with gil
