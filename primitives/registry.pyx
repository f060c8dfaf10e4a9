"""Finds primitives by signature, in the build that suits this CPU."""

from vecdb.primitives.call cimport CAN_FAIL, GIVES_NULL, VOLATILE
from vecdb.primitives.native cimport cpu_has_avx2

import os
from importlib import import_module
from importlib.util import find_spec

from vecdb.errors import InternalError, ProgrammingError

cdef dict registered = {}
cdef dict primitives = {}
cdef bint families_loaded = False


def _choose_instruction_set():
    forced = os.environ.get("VECDB_ISA", "")
    if forced not in ("", "baseline", "avx2"):
        raise ProgrammingError(f"VECDB_ISA must be baseline or avx2, not {forced!r}")
    return "avx2" if forced != "baseline" and cpu_has_avx2() else "baseline"


INSTRUCTION_SET = _choose_instruction_set()


def import_for_cpu(str module):
    """Imports the AVX2 build of a module if it has one that may run here, else the baseline."""
    if INSTRUCTION_SET == "avx2" and find_spec(module + "_avx2"):
        module += "_avx2"
    return import_module(module)


cdef int register(const char* signature, Kernel kernel, int traits) except -1:
    registered[signature.decode("ascii")] = (<size_t>kernel, traits)
    return 0


cdef dict all_kernels():
    global families_loaded
    if not families_loaded:
        from pkgutil import iter_modules

        package = import_module("vecdb.primitives.kernels")
        for family in iter_modules(package.__path__):
            if not family.name.endswith("_avx2"):
                import_for_cpu(f"{package.__name__}.{family.name}")
        families_loaded = True
    return registered


cdef Kernel find_kernel(str signature) except NULL:
    return <Kernel><size_t>all_kernels()[signature][0]


def signature_at(size_t address):
    """Names a kernel by its address."""
    return next(name for name, (found, _) in all_kernels().items() if found == address)


def signatures():
    """Lists every registered primitive."""
    return sorted(all_kernels())


cdef class Primitive:
    """An operation on given physical types, with all its col/val variants.

    The table of variants is the primitive swapping of Łuszczak's thesis, section 3.2.2. Only the
    all-col variant must exist: a constant argument that has no `val` variant is filled.
    """

    def __init__(self, str name, tuple physicals):
        cdef dict kernels = all_kernels()
        cdef int constants, best
        self.name = name
        self.arity = len(physicals)
        variants = {}
        for constants in range(1 << self.arity):
            signature = name + "".join([
                f"_{physical.name.lower()}_{'val' if constants >> index & 1 else 'col'}"
                for index, physical in enumerate(physicals)
            ])
            if signature in kernels:
                variants[constants] = signature
            elif constants == 0:
                raise InternalError(f"there is no primitive {signature}")
        self.traits = kernels[variants[0]][1]
        self.signatures = []
        for constants in range(1 << self.arity):
            best = max([vals for vals in variants if vals & ~constants == 0], key=int.bit_count)
            self.kernels[constants] = <Kernel><size_t>kernels[variants[best]][0]
            self.val_arguments[constants] = best
            self.signatures.append(variants[best])

    @property
    def can_fail(self):
        return self.traits & CAN_FAIL != 0

    @property
    def gives_null(self):
        """Whether its result can be NULL where no argument is."""
        return bool(self.traits & GIVES_NULL)

    @property
    def is_volatile(self):
        return self.traits & VOLATILE != 0


def lookup(str name, tuple physicals):
    """Returns the primitive for a name such as "map_add" and its arguments' physical types."""
    key = (name, physicals)
    primitive = primitives.get(key)
    if primitive is None:
        primitive = primitives[key] = Primitive(name, physicals)
    return primitive
