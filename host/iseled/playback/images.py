"""Reads images and animations, and fits them to a rig."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, ImageSequence, UnidentifiedImageError

from ..errors import FileError
from ..pixels import PixelArray

MAX_FILE_BYTES = 64 << 20
MAX_IMAGE_PIXELS = 4096 * 4096

_FORMATS = ("PNG", "GIF", "JPEG", "WEBP", "BMP")
# The further pictures in a JPEG are previews and depth maps.
_ANIMATED_FORMATS = ("PNG", "GIF", "WEBP")
# What browsers make of a frame that states no time.
_DEFAULT_FRAME_MS = 100


def _too_large(path: Path) -> FileError:
    return FileError(f"{path}: is over the limit of {MAX_IMAGE_PIXELS:,} pixels; scale it down")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about metadata, and sizes that we refuse anyway
            yield
    except Image.DecompressionBombError as error:
        raise _too_large(path) from error
    except UnidentifiedImageError as error:
        raise FileError(f"{path}: is no {', '.join(_FORMATS)} image; save it as one") from error
    except FileError:
        raise
    except Exception as error:  # Pillow's decoders raise all kinds at damaged data
        if isinstance(error, OSError) and error.strerror:
            raise FileError(f"{path}: cannot be read ({error.strerror}); check the path") from error
        raise FileError(f"{path}: is damaged ({error}); save it again") from error


def _as_seen(image: Image.Image) -> Image.Image:
    """Upright, in 8-bit RGB, and black where it is transparent."""
    image = ImageOps.exif_transpose(image) or image
    if image.mode.startswith("I"):  # 16-bit grey, which `convert` would clip to white
        grey = np.asarray(image)
        opaque = grey != image.info.get("transparency", -1)
        image = Image.fromarray((grey * opaque >> 8).astype(np.uint8))
    black = Image.new("RGBA", image.size, "black")
    return Image.alpha_composite(black, image.convert("RGBA")).convert("RGB")


def _once(path: Path) -> Iterator[tuple[Image.Image, float, int]]:
    """Each picture with its seconds, and how often the file wants to be played; 0 is for ever."""
    with _reading(path):
        if path.stat().st_size > MAX_FILE_BYTES:
            raise FileError(f"{path}: is over the limit of {MAX_FILE_BYTES >> 20} MiB; shrink it")
        image = Image.open(path, formats=_FORMATS)
    with image:
        pictures = ImageSequence.Iterator(image)
        with _reading(path):
            animated = image.format in _ANIMATED_FORMATS and getattr(image, "is_animated", False)
            if animated and image.info.get("default_image"):
                next(pictures)  # a PNG's stand-in for viewers that cannot animate
        plays = image.info.get("loop", 1) if animated else 1
        if image.format == "GIF" and animated and image.info.get("loop"):
            plays += 1  # a GIF counts the repeats, the others count the plays
        while True:
            with _reading(path):
                if next(pictures, None) is None:
                    return
                if image.width * image.height > MAX_IMAGE_PIXELS:
                    raise _too_large(path)
                picture = _as_seen(image)
            milliseconds = (image.info.get("duration") or _DEFAULT_FRAME_MS) if animated else 0
            yield picture, milliseconds / 1000, plays
            if not animated:
                return


def read_pictures(path: Path) -> Iterator[tuple[Image.Image, float]]:
    """Each picture with its seconds, repeated as the file says. The first is read at once."""

    def played() -> Iterator[tuple[Image.Image, float]]:
        for play in itertools.count(1):
            plays = 1
            for picture, seconds, plays in _once(path):  # noqa: B007
                yield picture, seconds
            if play == plays:
                return

    pictures = played()
    return itertools.chain([next(pictures)], pictures)


def fit(picture: Image.Image, rows: Sequence[int], *, serpentine: bool = False) -> PixelArray:
    """The picture, stretched over rows of these lengths. In a serpentine every other runs back."""
    bands = picture.resize((picture.width, len(rows)), Image.Resampling.BOX)
    lines = []
    for number, length in enumerate(rows):
        band = bands.resize((length, 1), Image.Resampling.BOX, (0, number, bands.width, number + 1))
        lines.append(np.asarray(band)[0, :: -1 if serpentine and number % 2 else 1])
    return np.concatenate(lines)
