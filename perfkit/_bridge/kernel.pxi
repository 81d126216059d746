from libc.stdint cimport int64_t


cdef class Kernel:
    """Work that runs in C without the GIL, so that a clock can start and stop around it alone."""

    cdef int run(self, const int64_t *stop) noexcept nogil:
        """Do the work once and return a status. Give up early once `stop`, if not NULL, is non-zero."""
        return 0

    cdef int check(self, int status) except -1:
        """Raise the exception that a status of run() stands for, if any."""
        return 0

    def __call__(self):
        cdef int status
        with nogil:
            status = self.run(NULL)
        self.check(status)

    def run_unless(self, const int64_t[::1] stop):
        """Run once, but give up soon after another process sets stop[0]."""
        cdef int status
        with nogil:
            status = self.run(&stop[0])
        self.check(status)
