// A file's bytes: mapped, so that processes share the pages, or else in memory.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "../buffer.h"

namespace fofe {

class File {
 public:
  struct Contents {
    std::string_view bytes;
  };

  // Windows cannot replace a mapped file, so there it is read.
  explicit File(const std::string& path);
  explicit File(Contents contents);
  File(const File&) = delete;
  ~File();

  const uint8_t* data() const { return data_; }
  size_t size() const { return size_; }

  // Waits, but not for long, until no other process is opening this file.
  void begin_opening() const;
  // Ends that turn. Pages that only opening needed stop counting as this process's memory.
  void end_opening();

 private:
  void close_descriptor();

  Buffer<uint8_t> copy_;
  const uint8_t* data_ = nullptr;
  size_t size_ = 0;
  int descriptor_ = -1;
  bool mapped_ = false;
};

}  // namespace fofe
