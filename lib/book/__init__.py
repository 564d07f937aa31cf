"""What a chapter needs to be part of the book, and the build that makes the website."""

from lib.book.page import Page
from lib.book.terminal import Terminal

__all__ = ["Page", "Terminal"]
