// A text whose beginning is settled and whose end changes, as a Python str after each change.
//
// Copying hours of text for each chunk of a stream would take quadratic time. So a str that no one
// else holds any longer is resized and given the new end, as CPython itself does for `+=`. Two take
// turns, since the caller usually still holds the last one.
#pragma once

#include <nanobind/nanobind.h>

#include <algorithm>
#include <string>

#include "../text/utf8.h"

namespace fofe::python {

class GrowingText {
 public:
  // Both are valid UTF-8. `settled` is added for good, and `rest` until the next call.
  nanobind::object update(std::string_view settled, std::string_view rest) {
    codes_.resize(settled_);
    settled_limit_ = std::max(settled_limit_, append(settled));
    settled_ = codes_.size();
    const Py_UCS4 limit = std::max(settled_limit_, append(rest));

    std::swap(copies_[0], copies_[1]);
    Copy& copy = copies_[0];
    PyObject* text = copy.text.release().ptr();
    size_t kept = 0;
    if (text && Py_REFCNT(text) == 1 && copy.settled && PyUnicode_MAX_CHAR_VALUE(text) == limit) {
      kept = copy.settled;
      if (PyUnicode_Resize(&text, kept) || PyUnicode_Resize(&text, codes_.size())) Py_CLEAR(text);
    } else {
      Py_XDECREF(text);
      text = PyUnicode_New(codes_.size(), limit);
    }
    if (!text) throw nanobind::python_error();
    copy = {nanobind::steal(text), settled_};
    if (limit <= 0xff)
      std::copy(codes_.begin() + kept, codes_.end(), PyUnicode_1BYTE_DATA(text) + kept);
    else if (limit == 0xffff)
      std::copy(codes_.begin() + kept, codes_.end(), PyUnicode_2BYTE_DATA(text) + kept);
    else
      std::copy(codes_.begin() + kept, codes_.end(), PyUnicode_4BYTE_DATA(text) + kept);
    return copy.text;
  }

 private:
  struct Copy {
    nanobind::object text;
    size_t settled = 0;
  };

  // Returns the largest code point of the narrowest kind of str that could hold it.
  Py_UCS4 append(std::string_view utf8) {
    char32_t largest = 0;
    for (size_t at = 0; at < utf8.size(); largest = std::max(largest, codes_.back()))
      codes_ += take_utf8(utf8, at);
    return largest < 0x80 ? 0x7f : largest < 0x100 ? 0xff : largest < 0x10000 ? 0xffff : 0x10ffff;
  }

  std::u32string codes_;
  size_t settled_ = 0;
  Py_UCS4 settled_limit_ = 0x7f;
  Copy copies_[2];
};

}  // namespace fofe::python
