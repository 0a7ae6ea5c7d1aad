"""An expression in any spelling as Python's syntax, with the way back to the user's text.

Each name and number becomes a placeholder, so Python's parser sees only a few operators and
brackets, and a column may be called `lambda` or `class`.
"""

import re
from dataclasses import dataclass

from multiref.events.expressions.functions import LIBRARY
from multiref.events.expressions.tree import Place

MAX_CHARACTERS = 10_000
MAX_TOKENS = 2_000
MAX_BRACKETS = 30

_WORD = r"[^\W\d]\w*"
_TOKEN = re.compile(
    r"(?P<number>0[xX][0-9a-fA-F]+|0[bB][01]+"
    r"|(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(?i:f|u?l{0,2})"
    r"|(?P<quoted>`[^`]*`)"
    r"""|(?P<text>"[^"\\]*"|'[^'\\]*')"""
    rf"|(?P<name>(?:{LIBRARY.pattern})?{_WORD}(?:::{_WORD})*\$?)"
    r"|(?P<symbol>\*\*|//|<<|>>|[<>=!]=|&&|\|\||@?\.|[-+*/%<>&|^~!,()\[\]−≤≥≠×])"
    # TTree::Draw asks for a vector's length as @jets.size().
    rf"|\s+|@(?={_WORD}\.size\b)"
)
_KEYWORDS = ("and", "or", "not", "if", "else", "in")
_IN_PYTHON = {"&&": "and", "||": "or", "!": "~", "^": "**", "@.": "."}
_IN_PYTHON |= {"−": "-", "≤": "<=", "≥": ">=", "≠": "!=", "×": "*"}
_CLOSES = {")": "(", "]": "["}
_TEXT = "This quotation is not closed, or holds a backslash. Write text as in type == 'EB'."
_ADVICE = {
    "=": "A single = is no comparison. Write ==, <= or >=.",
    "?": "There is no ?: operator. Write where(condition, x, y).",
    ":": "There are no slices or lambdas. Take one element, as in pt[0].",
    "`": "This backtick is not closed. Add another after the column's name.",
    **dict.fromkeys("\"'“”‘’", _TEXT),
}


@dataclass(frozen=True)
class Token:
    """`kind` is number, name, quoted (a name in backticks), text or symbol."""

    kind: str
    text: str
    place: Place

    @property
    def python(self) -> str:
        return _IN_PYTHON.get(self.text, self.text) if self.kind == "symbol" else "_"


def tokenize(key: str, text: str) -> list[Token]:
    if len(text) > MAX_CHARACTERS:
        raise _too_long(Place(key, text, MAX_CHARACTERS, len(text)), MAX_CHARACTERS, "characters")
    tokens: list[Token] = []
    at = 0
    while at < len(text):
        if not (match := _TOKEN.match(text, at)):
            advice = _ADVICE.get(text[at]) or (
                f"{text[at]!r} has no meaning here. If it is part of a column's name, put that "
                "name between backticks."
            )
            raise Place(key, text, at, at + 1).mistake(advice)
        if kind := match.lastgroup:
            word = match[kind]
            place = Place(key, text, at, match.end())
            tokens.append(Token("symbol" if word in _KEYWORDS else kind, word, place))
        at = match.end()
    if not tokens:
        raise Place(key, text, 0, 0).mistake("The expression is empty. Write one, or remove it.")
    if len(tokens) > MAX_TOKENS:
        raise _too_long(tokens[MAX_TOKENS].place, MAX_TOKENS, "names, numbers and symbols")
    _check_brackets(tokens)
    return tokens


def _too_long(place: Place, limit: int, what: str) -> Exception:
    return place.mistake(
        f"The expression has more than {limit:,} {what}. Split it into several under `define`."
    )


def _check_brackets(tokens: list[Token]) -> None:
    opened: list[Token] = []
    for token in tokens:
        if token.text in _CLOSES.values():
            opened.append(token)
            if len(opened) > MAX_BRACKETS:
                raise _too_long(token.place, MAX_BRACKETS, "brackets inside one another")
        elif token.text in _CLOSES and (not opened or opened.pop().text != _CLOSES[token.text]):
            raise token.place.mistake(
                f"This bracket has no {_CLOSES[token.text]} to close. Add one, or remove it."
            )
    if opened:
        raise opened[-1].place.mistake("This bracket is never closed. Close it, or remove it.")
