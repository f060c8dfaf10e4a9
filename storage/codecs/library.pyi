LIBRARY_ADDRESS: int
CODEC_NAMES: tuple[str, ...]
