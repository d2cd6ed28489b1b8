// The kernels, written once. A file that includes this first defines, for its instruction set:
//   FOFE_KERNELS (the table's name), kName, kLanes, kTileRows, kTileVectors, kFirstVectors, the
//   types Floats and Ints, dot, fused, smaller, larger, root, widen (bytes to lanes), narrow (low
//   bytes of lanes), FOFE_OPAQUE (hides a value from the optimiser), and either FOFE_HAS_DOT, if
//   `dot` is one instruction, or else int16_dot and add_pairs (16-bit sums to 32-bit ones).
// Nothing here may use a library template: the linker could share that copy with other processors.
//
// A pass takes a block of tokens. One token's steps wait on each other; in a pass, the processor
// overlaps them with the next token's.
#pragma once

#include "frames.h"
#include "layers.h"
#include "product.h"
#include "quantize.h"
#include "softmax.h"

namespace fofe {

extern const Kernels FOFE_KERNELS;
const Kernels FOFE_KERNELS = {
    kName,    kInt16Sums, first_layer,    activate<>,  quantize,   quantize_precomputed,
    multiply, normalize,  normalize_each, interpolate, read_frame, sum_frame,
    spin};

}  // namespace fofe
