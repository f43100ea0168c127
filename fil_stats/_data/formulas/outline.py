"""The text of a formula at its top level, outside quotes and brackets."""

import re

STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
NAME = r"[^\W\d][\w.]*"
_NAME = re.compile(NAME)


def is_name(source: str) -> bool:
    """Whether a factor is a bare name, which may have dots."""
    return bool(_NAME.fullmatch(source))


def outline(text: str) -> str:
    """The text with all that lies inside quotes or brackets blanked out."""
    closers: list[str] = []
    result = []
    for character in re.sub(STRING, lambda match: "'".ljust(len(match[0])), text):
        if character in ")]}" and (not closers or closers.pop() != character):
            raise ValueError("its brackets do not match")
        result.append(" " if closers else character)
        if character in "([{":
            closers.append(")]}"["([{".index(character)])
    if closers:
        raise ValueError("its brackets do not match")
    return "".join(result)


def split(text: str, separator: str) -> list[str]:
    cuts = [j for j, character in enumerate(outline(text)) if character == separator]
    return [text[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def unwrapped(text: str) -> str:
    """Without parentheses that enclose all of it."""
    text = text.strip()
    while re.fullmatch(r"\(\s*\)", outline(text)):
        text = text[1:-1].strip()
    return text
