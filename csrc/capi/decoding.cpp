// Searching with a decoder: streams, and lists of the best texts.
#include <set>

#include "../ctc/search.h"
#include "decoder.h"

using namespace fofe;
using namespace fofe::capi;

namespace fofe::capi {

// A beam, with all that its pointers lead to.
class OwnedBeam {
 public:
  explicit OwnedBeam(const ctc::Result& result)
      : text_(result.transcript.text()), word_texts_(result.transcript.words.size()) {
    for (size_t i = 0; i < word_texts_.size(); ++i) {
      const ctc::Transcript::Word& word = result.transcript.words[i];
      word_texts_[i] = result.transcript.word_text(i);
      words_.push_back({word_texts_[i].c_str(), word.start, word.end, word.confidence()});
    }
    beam_ = {text_.c_str(),     result.score,  result.acoustic,
             result.log10_prob, words_.data(), words_.size()};
  }
  OwnedBeam(const OwnedBeam&) = delete;

  const fofe_beam* get() const { return &beam_; }

 private:
  std::string text_;
  std::vector<std::string> word_texts_;
  std::vector<fofe_word> words_;
  fofe_beam beam_;
};

}  // namespace fofe::capi

namespace {

constexpr size_t kMostBeams = 1000000;

ctc::Emissions emissions_for(const ctc::Dictionary& dictionary, const float* emissions,
                             size_t frames, size_t label_count) {
  if (frames) given(emissions, "the emissions");
  if (const size_t labels = dictionary.labels.size(); label_count != labels)
    throw std::invalid_argument("the emissions have " + std::to_string(label_count) +
                                " columns, for " + std::to_string(labels) + " labels");
  return {reinterpret_cast<const uint8_t*>(emissions), sizeof(float), frames, label_count};
}

}  // namespace

struct fofe_stream {
  explicit fofe_stream(const fofe_decoder& decoder)
      : plan(decoder.plan), search(plan->dictionary, plan->hotwords, decoder.settings()) {}

  std::shared_ptr<const fofe_decoder::Plan> plan;
  ctc::Search search;
  std::string text;                 // so far
  size_t settled_bytes = 0;         // of the text, which no later frame changes
  std::unique_ptr<OwnedBeam> best;  // once it is finished
};

struct fofe_beams {
  std::deque<OwnedBeam> all;
};

fofe_stream* fofe_stream_open(const fofe_decoder* decoder) {
  return guarded<fofe_stream*>(nullptr,
                               [&] { return new fofe_stream(*given(decoder, "the decoder")); });
}

void fofe_stream_close(fofe_stream* stream) { delete stream; }

const char* fofe_stream_feed(fofe_stream* stream, const float* emissions, size_t frames,
                             size_t label_count) {
  return guarded<const char*>(nullptr, [&] {
    require(!given(stream, "the stream")->best, "this stream is finished. Open another");
    stream->search.feed(emissions_for(stream->plan->dictionary, emissions, frames, label_count));
    const auto [settled, rest] = stream->search.take_text();
    stream->text.resize(stream->settled_bytes);
    stream->settled_bytes += settled.size();
    return stream->text.append(settled).append(rest).c_str();
  });
}

const fofe_beam* fofe_stream_finish(fofe_stream* stream) {
  return guarded<const fofe_beam*>(nullptr, [&] {
    if (!given(stream, "the stream")->best)
      stream->best = std::make_unique<OwnedBeam>(stream->search.results(1).at(0));
    return stream->best->get();
  });
}

// As `CTCDecoder.decode_beams`, which says why there are two searches.
fofe_beams* fofe_decode_beams(const fofe_decoder* decoder, const float* emissions, size_t frames,
                              size_t label_count, size_t most) {
  return guarded<fofe_beams*>(nullptr, [&] {
    const fofe_decoder::Plan& plan = *given(decoder, "the decoder")->plan;
    require(most && most <= kMostBeams, "the number of beams must be from 1 to 1,000,000");
    const ctc::Emissions rows = emissions_for(plan.dictionary, emissions, frames, label_count);
    ctc::Settings settings = decoder->settings();
    const auto searched = [&] {
      ctc::Search search(plan.dictionary, plan.hotwords, settings);
      search.feed(rows);
      return search.results(most);
    };
    std::vector<ctc::Result> results = searched();
    if (most > 1 && settings.recent_words) {
      settings.recent_words = 0;
      settings.beam_width = std::max(settings.beam_width, 4 * most);
      settings.beam_threshold += std::log(double(most));
      for (ctc::Result& rival : searched())
        if (rival.score <= results.at(0).score) results.push_back(std::move(rival));
      std::stable_sort(results.begin(), results.end(),
                       [](const auto& a, const auto& b) { return a.score > b.score; });
    }
    auto beams = std::make_unique<fofe_beams>();
    std::set<std::string> texts;
    for (const ctc::Result& result : results)
      if (texts.size() < most && texts.insert(result.transcript.text()).second)
        beams->all.emplace_back(result);
    return beams.release();
  });
}

size_t fofe_beams_count(const fofe_beams* beams) {
  return guarded<size_t>(0, [&] { return given(beams, "the beams")->all.size(); });
}

const fofe_beam* fofe_beams_at(const fofe_beams* beams, size_t index) {
  return guarded<const fofe_beam*>(nullptr, [&] {
    require(index < given(beams, "the beams")->all.size(),
            "there are not so many beams. Ask fofe_beams_count");
    return beams->all[index].get();
  });
}

void fofe_beams_close(fofe_beams* beams) { delete beams; }
