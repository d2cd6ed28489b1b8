// Suggestions, and models that learn.
#include <filesystem>
#include <fstream>
#include <random>

#include "../per_thread.h"
#include "../text/unicode.h"
#include "handles.h"

#ifndef _WIN32
#include <fcntl.h>
#include <unistd.h>
#endif

using namespace fofe;
using namespace fofe::capi;

namespace {

struct LatestSuggestions {
  std::vector<Suggestion> found;  // what the caller's pointers lead to
};

// At LF, CRLF and CR. The last may be empty.
std::vector<std::string_view> lines_of(std::string_view text) {
  std::vector<std::string_view> lines;
  for (size_t end; (end = text.find_first_of("\r\n")) != text.npos;) {
    lines.push_back(text.substr(0, end));
    text.remove_prefix(end + 1 + (text.substr(end, 2) == "\r\n"));
  }
  lines.push_back(text);
  return lines;
}

bool is_blank_line(std::string_view line) {
  for (size_t at = 0; at < line.size();)
    if (!(unicode::flags(take_utf8(line, at)) & unicode::kSpace)) return false;
  return true;
}

Tokenizer with_capitals(const Tokenizer& tokenizer) {
  Tokenizer::Settings settings = tokenizer.settings();
  settings.lowercase = false;
  return Tokenizer(settings);
}

// A text that the tokeniser declines stays as it is, and so matches only itself.
std::string normalized(const Tokenizer& tokenizer, std::string_view text) {
  std::u32string codes;
  if (!tokenizer.normalize(text, codes)) return std::string(text);
  std::string result;
  for (char32_t code : codes) append_utf8(result, code);
  return result;
}

// Within the context's last line. Only a model with document context reads the others.
Buffer<uint8_t> state_after(const fofe_model* model, std::string_view context, unsigned flags) {
  const Scorer& scorer = protocol_of(model);
  const std::vector<std::string_view> lines = lines_of(context);
  size_t first = lines.size() - 1;
  while (engine_of(model).network().document() && first && !is_blank_line(lines[first - 1]))
    --first;
  Buffer<uint8_t> state(scorer.start_state(), scorer.start_state() + scorer.state_bytes());
  uint8_t* bytes = state.data();
  for (size_t at = first; at < lines.size(); ++at) {
    std::vector<WordId> ids = ids_of(model, tokens_of(engine_of(model), lines[at], flags));
    if (at + 1 < lines.size()) {
      if (size_t(std::count(ids.begin(), ids.end(), kEnd)) == ids.size()) continue;
      if (ids.back() != kEnd) ids.push_back(kEnd);
    }
    for (WordId id : ids) scorer.advance(&bytes, &id, 1, &bytes);
  }
  return state;
}

const Completer& completer_of(const fofe_model* model) {
  fofe_model::Shared& shared = *model->shared;
  const std::lock_guard<std::mutex> guard(shared.lock);
  if (!shared.completer) shared.completer.emplace(*model->scorer);
  return *shared.completer;
}

LearnedCounts& counts_of(const fofe_model* model) {
  require(given(model, "the model")->adapted != nullptr,
          "this model never changes. Make one that learns with fofe_adapt");
  return model->adapted->counts();
}

bool reached_the_disk([[maybe_unused]] const std::filesystem::path& path) {
#ifdef _WIN32
  return true;
#else
  const int descriptor = open(path.c_str(), O_WRONLY | O_CLOEXEC);
  const bool synced = descriptor >= 0 && !fsync(descriptor);
  if (descriptor >= 0) close(descriptor);
  return synced;
#endif
}

void replace_atomically(const std::string& name, std::string_view bytes) {
  namespace fs = std::filesystem;
  const auto refuse = [&](const std::string& cause) {
    throw std::invalid_argument("cannot write " + name + ": " + cause);
  };
  std::error_code error;
  const fs::path target = fs::weakly_canonical(fs::u8path(name), error);
  if (error) refuse(error.message());
  if (fs::exists(target, error) && !fs::is_regular_file(target, error)) refuse("it is not a file");
  char start[10] = {};
  std::ifstream(target, std::ios::binary).read(start, sizeof start);
  if (start[8] == '{' && start[9] == '"') refuse("it is a model, and would be lost");
  fs::path partial = target;
  partial += "." + std::to_string(std::random_device()()) + ".partial";
  errno = 0;
  std::ofstream file(partial, std::ios::binary);
  file.write(bytes.data(), std::streamsize(bytes.size()));
  file.close();
  error = {errno ? errno : EIO, std::generic_category()};
  if (file && reached_the_disk(partial)) fs::rename(partial, target, error);
  if (!error) return;
  std::error_code ignored;
  fs::remove(partial, ignored);
  refuse(error.message());
}

}  // namespace

ptrdiff_t fofe_suggest(const fofe_model* model, const char* context, const char* prefix,
                       const char* const* exclude, size_t exclude_count, unsigned flags,
                       fofe_suggestion* suggestions, size_t room) {
  return guarded<ptrdiff_t>(-1, [&] {
    const Tokenizer& tokenizer = engine_of(model).tokenizer();
    check_flags(flags, FOFE_READY | FOFE_TYPOS | FOFE_NO_CAPITALS);
    if (room) given(suggestions, "the suggestions");
    const Completer& completer = completer_of(model);
    const std::string typed = normalized(with_capitals(tokenizer), given(prefix, "the prefix"));
    const std::string lowered = normalized(tokenizer, typed);
    Query query = {typed, lowered, room, bool(flags & FOFE_TYPOS), !(flags & FOFE_NO_CAPITALS), {}};
    for (size_t i = 0; i < exclude_count; ++i)
      query.exclude.push_back(normalized(
          tokenizer, given(given(exclude, "the words to exclude")[i], "a word to exclude")));
    const Buffer<uint8_t> state = state_after(model, given(context, "the context"), flags);
    std::vector<Suggestion>& found = per_thread<LatestSuggestions>().found;
    found = completer.suggest(state.data(), query, model->adapted.get());
    for (const Suggestion& each : found) *suggestions++ = {each.word.c_str(), each.score};
    return ptrdiff_t(found.size());
  });
}

fofe_model* fofe_adapt(const fofe_model* model, const void* learned, size_t size,
                       size_t max_ngrams) {
  return guarded<fofe_model*>(nullptr, [&] {
    require(!max_ngrams || (max_ngrams >= kLeastCapacity && max_ngrams <= kMostCapacity),
            "max_ngrams must be from 100 to 10,000,000, or 0 for the default");
    auto made = std::make_unique<fofe_model>();
    made->scorer = given(model, "the model")->scorer, made->shared = model->shared;
    std::string saved;
    if (learned || size) {
      require(size, "what was learned is empty. To begin with nothing, give NULL and 0");
      saved.assign(static_cast<const char*>(given(learned, "what was learned")), size);
    } else if (model->adapted) {
      saved = model->adapted->counts().serialize();
    }
    made->begin_learning(saved, max_ngrams);
    return made.release();
  });
}

int fofe_learn(fofe_model* model, const char* text, unsigned flags) {
  return guarded(-1, [&] {
    LearnedCounts& counts = counts_of(model);
    const Tokenizer& tokenizer = engine_of(model).tokenizer();
    check_flags(flags, FOFE_READY);
    const bool loses_capitals = tokenizer.settings().lowercase && tokenizer.whole_words();
    std::vector<std::pair<std::string, std::string>>
        sentences;  // none is learned if one is refused
    for (std::string_view line : lines_of(given(text, "the text"))) {
      auto& [tokens, written] =
          sentences.emplace_back(tokens_of(engine_of(model), line, flags), "");
      if (loses_capitals && !flags && !with_capitals(tokenizer).split(line, written)) written = "";
    }
    for (const auto& [tokens, written] : sentences) counts.learn(tokens, written);
    return 0;
  });
}

int fofe_forget(fofe_model* model, const char* word, unsigned flags) {
  return guarded(-1, [&] {
    LearnedCounts& counts = counts_of(model);
    check_flags(flags, FOFE_READY);
    return int(counts.forget(tokens_of(engine_of(model), given(word, "the word"), flags)));
  });
}

ptrdiff_t fofe_learned(const fofe_model* model, void* bytes, size_t room) {
  return guarded<ptrdiff_t>(-1, [&] {
    const std::string learned = counts_of(model).serialize();
    if (room >= learned.size())
      std::memcpy(given(bytes, "the bytes"), learned.data(), learned.size());
    return ptrdiff_t(learned.size());
  });
}

int fofe_save_learned(const fofe_model* model, const char* path) {
  return guarded(-1, [&] {
    replace_atomically(given(path, "the path"), counts_of(model).serialize());
    return 0;
  });
}
