"""The English phone set."""

from plosive.units import SILENCE

VOWELS = "aa ae ah ao aw ay eh er ey ih iy ow oy uh uw".split()
CONSONANTS = "b ch d dh f g hh jh k l m n ng p r s sh t th v w y z zh".split()
PHONES = [SILENCE, *sorted(VOWELS + CONSONANTS)]
PLOSIVES = ["ch", "k", "p", "t"]
STATES_PER_PHONE = 3
