from libc.stdint cimport uint64_t

cdef extern from "model/clock.h" nogil:
    double pk_core_hertz(uint64_t cycles)


def core_hertz(uint64_t cycles):
    """Cycles per second of CPU time on this core, over about that many cycles."""
    return pk_core_hertz(cycles)


def replay_input(Seeding kernel, isa):
    """The kernel's problem on that instruction set, as the buffers that the replay programs read in turn."""
    cdef pk_problem problem = kernel.problem
    problem.isa = INSTRUCTION_SETS[isa]
    arrays = [memoryview(array).cast("B") for array in kernel.arrays if array is not None]
    return [memoryview((<char *>&problem)[:sizeof(problem)]), *arrays]
