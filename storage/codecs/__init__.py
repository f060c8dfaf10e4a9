"""The codecs: how the values of one block become a page, and how a page is read."""
