#include "file.h"

#include <cerrno>
#include <cstring>
#include <stdexcept>

#ifdef _WIN32
#include <filesystem>
#include <fstream>
#else
#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#endif

namespace fofe {
namespace {
constexpr char kNoFile[] = "it is empty, or not a file";
}  // namespace

File::File(Contents contents)
    : copy_(contents.bytes.begin(), contents.bytes.end()),
      data_(copy_.data()),
      size_(copy_.size()) {}

#ifdef _WIN32

File::File(const std::string& path) {
  namespace fs = std::filesystem;
  try {
    const fs::path name = fs::u8path(path);
    if (!fs::exists(name)) throw std::invalid_argument(std::strerror(ENOENT));
    if (!fs::is_regular_file(name) || !fs::file_size(name)) throw std::invalid_argument(kNoFile);
    copy_.resize(size_t(fs::file_size(name)));
    std::ifstream stream(name, std::ios::binary);
    if (!stream.read(reinterpret_cast<char*>(copy_.data()), copy_.size()))
      throw std::invalid_argument(std::strerror(errno ? errno : EIO));
  } catch (const std::system_error& error) {  // a name that is not UTF-8, for one
    throw std::invalid_argument(error.code().message());
  }
  data_ = copy_.data();
  size_ = copy_.size();
}

File::~File() = default;
void File::begin_opening() const {}
void File::end_opening() {}

#else

File::File(const std::string& path) {
  descriptor_ = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  struct stat status;
  const char* problem = nullptr;
  if (descriptor_ < 0 || fstat(descriptor_, &status)) {
    problem = std::strerror(errno);
  } else if (!S_ISREG(status.st_mode) || !status.st_size) {
    problem = kNoFile;
  } else {
    size_ = size_t(status.st_size);
    void* memory = mmap(nullptr, size_, PROT_READ, MAP_PRIVATE, descriptor_, 0);
    mapped_ = memory != MAP_FAILED;
    if (!mapped_) problem = std::strerror(errno);
    data_ = static_cast<const uint8_t*>(memory);
#ifdef MADV_HUGEPAGE
    if (mapped_) madvise(memory, size_, MADV_HUGEPAGE);  // rows are read at random
#endif
  }
  if (problem) {
    close_descriptor();
    throw std::invalid_argument(problem);
  }
}

File::~File() {
  close_descriptor();
  if (mapped_) munmap(const_cast<uint8_t*>(data_), size_);
}

void File::close_descriptor() {
  if (descriptor_ < 0) return;
  flock(descriptor_, LOCK_UN);  // a mapping would keep the lock alive
  close(descriptor_);
  descriptor_ = -1;
}

void File::begin_opening() const {
  constexpr int kTries = 1000, kPause = 1000;  // microseconds
  for (int tries = 0; descriptor_ >= 0 && tries < kTries; ++tries) {
    if (!flock(descriptor_, LOCK_EX | LOCK_NB) || errno != EWOULDBLOCK) return;
    usleep(kPause);
  }
}

void File::end_opening() {
  close_descriptor();
  if (mapped_) madvise(const_cast<uint8_t*>(data_), size_, MADV_DONTNEED);
}

#endif

}  // namespace fofe
