"""How kernels are compiled and cached, and the intrinsics and array types that they use."""
