"""A picture's file holds just what was drawn."""

import io

import numpy as np
import pytest
from PIL import Image

from ibm.report.pictures import png


def test_another_reader_finds_every_pixel_and_the_resolution():
    drawn = []

    def noise(ax):
        ax.imshow(np.random.default_rng(1).random((9, 9, 3)))
        drawn.append(ax.figure.canvas)

    content = png([noise], (1.5, 1), dpi=102)
    Image.open(io.BytesIO(content)).verify()
    image = Image.open(io.BytesIO(content))
    assert image.size == (153, 102) and image.info["dpi"] == pytest.approx((102, 102), abs=0.02)
    assert np.array_equal(image, np.asarray(drawn[0].buffer_rgba())[..., :3])
