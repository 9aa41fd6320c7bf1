"""A small simulated room for tests: sounds from several places, as an array hears them."""

import numpy as np
import soxr

RATE = 16000
LEVEL = 0.03


def convolved(samples, response):
    size = 1 << (len(samples) + len(response)).bit_length()
    product = np.fft.rfft(samples, size)[:, None] * np.fft.rfft(response, size, axis=0)
    return np.fft.irfft(product, size, axis=0)[: len(samples)]


def heard_from(place, samples, microphones=2, db=0):
    """Return samples × microphones: a direct sound and 0.15 s of reflections, at a set level."""
    random = np.random.default_rng(place)
    response = random.normal(0, 0.04, (2400, 8)) * np.exp(-np.arange(2400) / 350)[:, None]
    response[:40] = 0
    response[12 + random.integers(-6, 7, 8), np.arange(8)] = 1
    heard = convolved(samples, response[:, :microphones])
    powers = np.square(heard[: len(heard) // 512 * 512, 0]).reshape(-1, 512).mean(axis=1)
    return heard * LEVEL * 10 ** (db / 20) / np.sqrt(powers[powers > powers.max() / 100].mean())


def placed(sound, at_s, length):
    """Return `length` samples, with a sound that begins at a time."""
    whole = np.zeros((length, *sound.shape[1:]))
    part = sound[: length - round(at_s * RATE)]
    whole[round(at_s * RATE) :][: len(part)] = part
    return whole


def with_hiss(samples):
    hiss = np.random.default_rng(0).normal(0, LEVEL / 100, samples.shape)
    return (samples + hiss).astype(np.float32)


def echo_of(played, delay_s=0.12, ppm=0, db=12, microphones=1, place=1):
    """Return what a loudspeaker with a clock of its own makes of `played`. It distorts a little."""
    loudest = np.abs(played).max()
    bent = soxr.resample(np.tanh(0.7 * played / loudest), RATE, RATE * (1 + ppm / 1e6))
    return heard_from(place, placed(bent, delay_s, len(played)), microphones, db)


def decibels(louder, softer):
    return 10 * np.log10(np.square(louder).sum() / np.square(softer).sum())
