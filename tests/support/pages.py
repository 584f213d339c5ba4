"""Reads the pages that rollaz writes."""

import html
import re


def text_of(path):
    """The page as it is read, with the labels of its plots."""
    page = re.sub(r"<style.*?</style>", "", path.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).replace("−", "-").split())
