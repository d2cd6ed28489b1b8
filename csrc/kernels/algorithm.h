// The kernels, written once. A file that includes this first defines, for its instruction set:
//   FOFE_KERNELS (the table's name), kName, kLanes, kTileRows, kTileVectors, the types Floats and
//   Ints, dot, fused, smaller, larger, widen (bytes to lanes), narrow (low bytes of lanes) and
//   FOFE_OPAQUE (hides a value from the optimiser).
// Nothing here may use a library template: the linker could share that copy with other processors.
//
// Each kernel makes several short passes over a block of tokens. One token's steps wait on each
// other; in a pass, the processor overlaps them with the next token's.
#pragma once

#include "layers.h"
#include "product.h"
#include "softmax.h"

namespace fofe {

extern const Kernels FOFE_KERNELS;
const Kernels FOFE_KERNELS = {kName, quantize, multiply, forget, activate<>, log2_sum_exp2, spin};

}  // namespace fofe
