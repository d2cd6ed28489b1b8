"""Letter case, one code point at a time. The reference implementation of csrc/text/letter_case."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LetterCase:
    dotless_i: bool  # I is the capital of ı, as in Turkish

    def _lower(self, char: str) -> str:
        return "ı" if char == "I" and self.dotless_i else char.lower()[0]

    def _upper(self, char: str) -> str:
        if char == "i" and self.dotless_i:
            return "İ"
        for capital in char.upper(), char.title():
            if len(capital) == 1 and (capital.lower() == char or char in "ıς"):
                return capital
        return char

    def fold(self, text: str) -> str:
        """In lower case, and as long as it was. A sigma is final only once its word has ended, and
        keyboards differ on the apostrophe."""
        text = text.replace("İ", "i").replace("’", "'")
        return (text.replace("I", "ı") if self.dotless_i else text).lower().replace("ς", "σ")

    def capitals(self, text: str) -> list[int]:
        """The places of those among the first 32 code points."""
        return [at for at, char in enumerate(text[:32]) if self._lower(char) != char]

    def restored(self, word: str, typed: str) -> str:
        """The word with the capitals that were typed for its beginning."""
        capitals = [at for at, char in enumerate(typed) if self._lower(char) != char]
        chars = list(word)
        for at in capitals:
            if at < len(word) and (not at or self.fold(typed[at]) == self.fold(word[at])):
                chars[at] = self._upper(word[at])
        if chars != list(word) and len(capitals) > 1 and all(self._upper(c) == c for c in typed):
            return "".join(map(self._upper, word))
        return "".join(chars)
