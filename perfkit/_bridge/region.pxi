# This part of perfkit.count() runs at every entry and exit, so it only reads the counters. The values
# are scaled and named later, when the result is used.

cdef extern from *:
    """
    #define pk_new_instance(type, args) ((PyTypeObject *)(type))->tp_new((PyTypeObject *)(type), args, NULL)
    """
    object new_instance "pk_new_instance"(object, tuple)  # Skips the look-ups of calling the class.

cdef uint64_t fork_depth = 0


def _note_fork():
    global fork_depth
    fork_depth += 1


os.register_at_fork(after_in_child=_note_fork)


cdef class Span:
    """The raw readings at both ends of one region."""

    cdef readonly object _layout
    cdef readonly bint _finished
    cdef readonly int64_t _elapsed_ns, _switches
    cdef Py_ssize_t groups
    cdef pk_counts *ends  # Each group has its start and then its end.
    cdef Span outer

    def __dealloc__(self):
        PyMem_Free(self.ends)

    def _group_counts(self):
        return [unpack_counts(&self.ends[2 * i + 1]) for i in range(self.groups)]


@cython.final
cdef class ThreadCounters:
    """One thread's open groups, and the regions that it is inside."""

    cdef tuple groups
    cdef object layout
    cdef object span_type
    cdef pk_scope scope
    cdef bint with_switches
    cdef uint64_t fork_depth
    cdef Span innermost

    def __cinit__(self, groups, scope, with_switches, layout, span_type):
        self.groups = tuple([<OpenGroup?>group for group in groups])
        self.scope = SCOPES[scope]
        self.with_switches = with_switches
        self.layout = layout
        self.span_type = span_type
        self.fork_depth = fork_depth

    cdef int64_t switches(self) noexcept:
        if not self.with_switches:
            return 0
        cdef pk_usage usage = pk_usage_of(self.scope)
        return usage.voluntary_switches + usage.involuntary_switches

    cdef Span begin(self):
        cdef Span span = new_instance(self.span_type, ())
        cdef Py_ssize_t i
        span._layout = self.layout
        span.ends = <pk_counts *>PyMem_Malloc(2 * len(self.groups) * sizeof(pk_counts))
        if span.ends == NULL:
            raise MemoryError
        span._switches = self.switches()
        for i in range(len(self.groups)):
            check_read(pk_group_read(&(<OpenGroup>self.groups[i]).group, &span.ends[2 * i]))
        span.outer, self.innermost = self.innermost, span
        span._elapsed_ns = pk_now_ns()
        return span

    cdef int end(self) except -1:
        cdef int64_t now = pk_now_ns()
        cdef Span span = self.innermost
        cdef Py_ssize_t i
        self.innermost, span.outer = span.outer, None
        for i in range(len(self.groups)):
            check_read(pk_group_read(&(<OpenGroup>self.groups[i]).group, &span.ends[2 * i + 1]))
            pk_counts_subtract(&span.ends[2 * i + 1], &span.ends[2 * i])
        span._switches = self.switches() - span._switches
        span._elapsed_ns = now - span._elapsed_ns
        span.groups = len(self.groups)
        span._finished = True
        return 0


cdef class Region:
    """A context manager over counters that each thread opens, with _open(), when it first enters."""

    cdef object local

    def __cinit__(self):
        self.local = threading.local()

    cdef ThreadCounters own_counters(self):
        cdef ThreadCounters counters = getattr(self.local, "counters", None)
        # After a fork the descriptors still count the parent's thread.
        return counters if counters is not None and counters.fork_depth == fork_depth else None

    def __enter__(self):
        cdef ThreadCounters counters = self.own_counters()
        if counters is None:
            counters = self.local.counters = self._open()
        return counters.begin()

    def __exit__(self, kind, error, traceback):
        cdef ThreadCounters counters = self.own_counters()
        if counters is not None and counters.innermost is not None:
            counters.end()

    def close(self):
        """Close every thread's descriptors now. Regions in progress stay unfinished."""
        self.local = threading.local()
