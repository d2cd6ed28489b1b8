// Opening a file, its words, and whole sentences.
#include "../scoring/batch.h"
#include "handles.h"

using namespace fofe;
using namespace fofe::capi;

namespace {

[[noreturn]] void refuse_text(const Model& model) {
  const std::string cause =
      model.tokenizer().can_split()
          ? "this text is too long, or has too new a character, to be split here"
          : "this model's tokeniser needs a library that this build lacks";
  throw std::invalid_argument(cause + ". Give its tokens, with spaces between, and FOFE_READY");
}

WordId find_token(const fofe_model* model, std::string_view token) {
  const Vocabulary& known = engine_of(model).vocabulary();
  return model->adapted ? model->adapted->counts().find(token) : known.find(token);
}

fofe_model* open_model(std::unique_ptr<File> file) {
  auto made = std::make_unique<fofe_model>();
  made->scorer = std::make_shared<ModelScorer>(std::move(file));
  made->shared = std::make_shared<fofe_model::Shared>();
  if (const auto learned = learned_in(made->scorer->model()); !learned.empty())
    made->begin_learning(learned, 0);
  return made.release();
}

// As score_record scores a line, but a token at a time.
double adapted_score(const fofe_model* model, std::string_view line, unsigned flags) {
  const Scorer& scorer = *model->adapted;
  const std::string tokens = tokens_of(engine_of(model), line, flags);
  std::vector<WordId> ids = ids_of(model, tokens);
  if (!(flags & FOFE_NO_EOS) && (ids.empty() || ids.back() != kEnd)) ids.push_back(kEnd);
  Buffer<uint8_t> state = scorer.loaded_state({});
  uint8_t* bytes = state.data();
  if (!(flags & FOFE_NO_BOS) || Words(tokens).next() == "<s>")
    std::memcpy(bytes, scorer.start_state(), state.size());
  double sum = 0;
  for (WordId id : ids) {
    float log10_prob;
    scorer.score(&bytes, &id, 1, &log10_prob);
    scorer.advance(&bytes, &id, 1, &bytes);
    sum += log10_prob;
  }
  Words words(tokens);
  for (std::string_view token; flags & FOFE_SPELLING && !(token = words.next()).empty();)
    if (find_token(model, token) == kUnknown) sum -= engine_of(model).spelling().cost(token);
  return sum;
}

}  // namespace

void fofe_model::begin_learning(std::string_view saved, size_t capacity) {
  try {
    adapted = std::make_unique<AdaptedScorer>(scorer, saved, capacity);
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument(std::string("cannot read what was learned: ") + error.what());
  }
}

namespace fofe::capi {

std::string tokens_of(const Model& model, std::string_view line, unsigned flags) {
  std::string tokens(line);
  if (!(flags & FOFE_READY) && !line.empty() && !model.tokenizer().split(line, tokens))
    refuse_text(model);
  return tokens;
}

std::vector<WordId> ids_of(const fofe_model* model, std::string_view tokens) {
  std::vector<WordId> ids;
  Words words(tokens);
  for (std::string_view token; !(token = words.next()).empty();)
    if (const WordId id = find_token(model, token); id != kStart) ids.push_back(id);
  return ids;
}

void check_id(const Scorer& scorer, fofe_id id) {
  if (const size_t words = scorer.vocabulary_size(); id < 0 || size_t(id) >= words)
    throw std::invalid_argument("the word id " + std::to_string(id) +
                                " is out of range; the model's go from 0 to " +
                                std::to_string(words - 1));
}

}  // namespace fofe::capi

fofe_model* fofe_open(const char* path) {
  return guarded<fofe_model*>(nullptr, [&] {
    const std::string name = given(path, "the path");
    try {
      return open_model(std::make_unique<File>(name));
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument("cannot open " + name + ": " + error.what());
    }
  });
}

fofe_model* fofe_open_memory(const void* bytes, size_t size) {
  return guarded<fofe_model*>(nullptr, [&] {
    const std::string_view contents(static_cast<const char*>(given(bytes, "the bytes")), size);
    try {
      return open_model(std::make_unique<File>(File::Contents{contents}));
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument(std::string("cannot open the model in memory: ") + error.what());
    }
  });
}

void fofe_close(fofe_model* model) { delete model; }

int fofe_splits_text(const fofe_model* model) {
  return guarded(-1, [&] { return int(engine_of(model).tokenizer().can_split()); });
}

int32_t fofe_vocabulary_size(const fofe_model* model) {
  return guarded(-1, [&] { return int32_t(protocol_of(model).vocabulary_size()); });
}

fofe_id fofe_index(const fofe_model* model, const char* token) {
  return guarded(-1, [&] {
    const WordId id = find_token(model, given(token, "the token"));
    require(id != kStart, "<s> has no id. Start a sentence with fofe_begin");
    return fofe_id(id);
  });
}

const char* fofe_token(const fofe_model* model, fofe_id id) {
  return guarded<const char*>(nullptr, [&] {
    check_id(protocol_of(model), id);
    if (size_t(id) >= model->scorer->vocabulary_size())
      return model->adapted->counts().new_word(id).data();
    fofe_model::Shared& shared = *model->shared;
    std::call_once(shared.listed, [&] {
      const std::vector<std::string_view> all = engine_of(model).vocabulary().spellings();
      shared.tokens = std::vector<std::string>(all.begin(), all.end());
    });
    return shared.tokens[id].c_str();
  });
}

ptrdiff_t fofe_tokenize(const fofe_model* model, const char* text, unsigned flags, fofe_id* ids,
                        size_t room) {
  return guarded<ptrdiff_t>(-1, [&] {
    const Model& engine = engine_of(model);
    check_flags(flags, FOFE_READY | FOFE_NO_BOS);
    if (room) given(ids, "the ids");
    std::string tokens = given(text, "the text");
    const bool ready = flags & FOFE_READY || tokens.empty();  // an empty word would be <unk>
    if (!ready && !engine.word_tokens(text, !(flags & FOFE_NO_BOS), tokens)) refuse_text(engine);
    const std::vector<WordId> found = ids_of(model, tokens);
    std::copy_n(found.begin(), std::min(room, found.size()), ids);
    return ptrdiff_t(found.size());
  });
}

int fofe_score(const fofe_model* model, const char* sentence, unsigned flags, double* log10_prob) {
  return guarded(-1, [&] {
    const Model& engine = engine_of(model);
    const std::string_view line = given(sentence, "the sentence");
    double& result = *given(log10_prob, "the score");
    check_flags(flags, FOFE_NO_BOS | FOFE_NO_EOS | FOFE_READY | FOFE_SPELLING);
    if (model->adapted) {
      result = adapted_score(model, line, flags);
      return 0;
    }
    RecordOptions options;
    options.bos = !(flags & FOFE_NO_BOS), options.eos = !(flags & FOFE_NO_EOS);
    options.ready = flags & FOFE_READY, options.spelling = flags & FOFE_SPELLING;
    options.unknowns = false;
    Totals sum;
    if (!score_record(engine, &line, 1, options, sum)) refuse_text(engine);
    result = sum.log10_prob - sum.spelling_cost;
    return 0;
  });
}
