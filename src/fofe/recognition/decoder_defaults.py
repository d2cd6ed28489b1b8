"""The CTC decoder's default settings, for Python and the C library alike.

csrc/capi/CMakeLists.txt copies these tables into C++, so each entry must stay a plain number on a
line of its own. `Settings` in weights.py says what they mean.
"""

# These suit OCR, which drops spaces and so wants a bonus for each word.
OPEN_VOCABULARY = {
    "lm_weight": 0.33,
    "word_bonus": 3.0,
    "spelling_weight": 0.6,
    "unknown_penalty": 2.0,
    "hotword_weight": 4.0,
    "beam_width": 24,
    "beam_threshold": 8.0,
    "label_threshold": 7.0,
    "recent_words": 3,
}

# What changes for speech with no lexicon. The pruning widens as for a weight that the user gave.
SPEECH = {
    "lm_weight": 0.85,
    "word_bonus": -1.0,
}

# What changes with a lexicon. It cannot follow a wrong label as an open vocabulary can, so the
# search must look further afield.
WITH_LEXICON = {
    "lm_weight": 0.8,
    "word_bonus": -0.5,
    "beam_width": 100,
    "beam_threshold": 11.0,
    "label_threshold": 9.0,
}

# Pruning that the user has not set is multiplied by a power of the ratio of `lm_weight` to its
# value in OPEN_VOCABULARY or WITH_LEXICON, if that ratio is above 1. These are the powers.
WIDENING = {
    "beam_width": 1.0,
    "beam_threshold": 0.5,
    "label_threshold": 0.3,
    "largest_ratio": 10,
}
