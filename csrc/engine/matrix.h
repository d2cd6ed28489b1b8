// An int8 matrix, in the panels that the kernels read.
#pragma once

#include <functional>

#include "architecture.h"
#include "tables.h"

namespace fofe {

class Matrix {
 public:
  struct Row {
    const int8_t* weights;  // null for an output that only pads, or if the panels are given
    float scale, bias;
  };
  using Rows = std::function<Row(size_t output)>;

  // `outputs` is padded. The inputs are quantised over `range`. `ready`, if given, is the panels.
  Matrix(Tables& tables, const Kernels& kernels, size_t outputs, size_t depth, Range range,
         Rows rows, const int8_t* ready = nullptr);
  Matrix(const Matrix&) = delete;

  // `groups` equal runs of outputs, each padded.
  static Rows rows_of(const Linear& linear, size_t groups = 1);

  void fill();

  size_t outputs() const { return outputs_; }
  size_t depth() const { return depth_; }  // padded
  Panels panels() const {
    return {ready_ ? ready_ : weights_, terms_, outputs_ / kPanel, depth_, *spans_, shifted_};
  }
  Panels panels(size_t first, size_t count) const {
    const Panels all = panels();
    return {all.weights + first * kPanel * depth_,
            terms_ + first * term_bytes(all.spans),
            count,
            depth_,
            all.spans,
            shifted_};
  }

  void copy_row(size_t output, int8_t* to) const;

 private:
  size_t term_bytes(size_t spans) const {
    return (2 + (spans ? spans : 1) + shifted_) * kPanel * 4;
  }
  bool fill_terms(size_t spans);

  size_t outputs_, true_depth_, depth_, wanted_spans_;
  int zero_;
  bool shifted_;
  Rows rows_;
  const int8_t* ready_;
  int8_t* weights_ = nullptr;
  uint8_t* terms_ = nullptr;
  uint32_t* spans_ = nullptr;
};

}  // namespace fofe
