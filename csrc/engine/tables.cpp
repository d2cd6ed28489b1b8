#include "tables.h"

#include <atomic>
#include <cstdlib>
#include <cstring>
#include <string>

#if defined(__linux__) && !defined(__ANDROID__)
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>
#define FOFE_SHARES_TABLES
#endif

namespace fofe {
namespace {

constexpr size_t kLeastShared = 1 << 20;  // a smaller block is not worth the search

bool sharing_is_turned_off() {
  const char* setting = std::getenv("FOFE_SHARED_MEMORY");
  return setting && std::string_view(setting) == "0";
}

#ifdef FOFE_SHARES_TABLES

constexpr size_t kHugePage = 2 << 20;
constexpr int kCollapse = 25;  // MADV_COLLAPSE, of Linux 6.1, which older headers lack

// At the start of a huge page, or the kernel could use none.
uint8_t* attach(int id, size_t size, int flags) {
  size = round_up(size, size_t(sysconf(_SC_PAGESIZE)));
  void* found = mmap(nullptr, size + kHugePage, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (found == MAP_FAILED) return nullptr;
  uint8_t* room = static_cast<uint8_t*>(found);
  const size_t before = -reinterpret_cast<uintptr_t>(room) % kHugePage;
  uint8_t* block = room + before;
  if (shmat(id, block, flags | SHM_REMAP) != block) {
    munmap(room, size + kHugePage);
    return nullptr;
  }
  if (before) munmap(room, before);
  munmap(block + size, kHugePage - before);
  return block;
}

// Shared memory gets them only on request, and only where it has a page already. A refusal is no
// error: the tables are then a little slower to fill and to read.
void ask_for_huge_pages(uint8_t* block, size_t size) {
  size -= size % kHugePage;
  for (size_t at = 0; at < size; at += kHugePage) block[at] = 0;
  madvise(block, size, MADV_HUGEPAGE);
  madvise(block, size, kCollapse);
}

void detach(uint8_t* block) { shmdt(block); }

// Only a segment that this user made, and that no other may write, is looked into.
uint8_t* find_shared(const std::string& name, size_t size) {
  shm_info usage;
  const int last = shmctl(0, SHM_INFO, reinterpret_cast<shmid_ds*>(&usage));
  for (int index = 0; index <= last; ++index) {
    shmid_ds about;
    const int id = shmctl(index, SHM_STAT, &about);
    if (id < 0 || about.shm_segsz != size || about.shm_perm.cuid != geteuid() ||
        about.shm_perm.uid != geteuid() || (about.shm_perm.mode & 0777) != 0600)
      continue;
    if (uint8_t* block = attach(id, size, SHM_RDONLY)) {
      if (!std::memcmp(block, name.data(), name.size())) return block;
      detach(block);
    }
  }
  return nullptr;
}

uint8_t* make_shared(size_t size) {
  const int id = shmget(IPC_PRIVATE, size, 0600);
  if (id < 0) return nullptr;
  uint8_t* block = attach(id, size, 0);
  shmctl(id, IPC_RMID, nullptr);
  if (block) ask_for_huge_pages(block, size);
  return block;
}

#else

void detach(uint8_t*) {}
uint8_t* find_shared(const std::string&, size_t) { return nullptr; }
uint8_t* make_shared(size_t) { return nullptr; }

#endif

}  // namespace

Tables::~Tables() {
  if (shared_) detach(shared_);
}

void Tables::open(std::string_view name, bool may_share, const std::function<void()>& fill) {
  std::string padded(name);
  padded.resize(kNameBytes, '\n');  // never zeros, which a block that is not yet filled holds
  const bool shares = may_share && size_ >= kLeastShared && !sharing_is_turned_off();
  const bool found = shares && (shared_ = find_shared(padded, size_));
  if (shares && !found) shared_ = make_shared(size_);
  if (!shared_) own_.resize(size_);
  uint8_t* block = shared_ ? shared_ : own_.data();
  for (const auto& claim : claims_) claim(block);
  claims_.clear();
  if (!found) fill();
  std::atomic_thread_fence(std::memory_order_seq_cst);  // the name comes last, and is read first
  if (!found) std::memcpy(block, padded.data(), kNameBytes);
}

}  // namespace fofe
