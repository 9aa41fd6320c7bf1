"""Home Assistant's commands in Spanish, German and French, from the synthetic test voices."""

import time
from collections.abc import Iterator
from itertools import islice

from benchmarks.home import score, spoken, transcribe
from benchmarks.home_script import Assist
from benchmarks.inputs import Inputs
from benchmarks.tables import Table
from plosive import Grammar, Model
from plosive.phrases.home import Home, sentences_for

COMMANDS = 60
AREAS = {
    "es": "Cocina, Dormitorio, Salón, Baño, Garaje, Despacho, Pasillo, Jardín",
    "de": "Küche, Schlafzimmer, Wohnzimmer, Bad, Garage, Büro, Flur, Garten",
    "fr": "Cuisine, Chambre, Salon, Salle de bain, Garage, Bureau, Couloir, Jardin",
}
DOMAINS = """light light light switch switch fan media_player media_player cover lock sensor scene
    script climate vacuum lawn_mower todo weather person valve""".split()
NAMES = {
    "es": """Lámpara de pie, Foco, Flexo, Cafetera, Calefactor, Extractor, Altavoz, Televisor,
        Toldo, Puerta principal, Humedad, Noche de cine, Buenas noches, Termostato, Aspiradora,
        Cortacésped, Tareas, Madrid, Carmen, Riego""",
    "de": """Stehlampe, Deckenleuchte, Leselampe, Kaffeemaschine, Heizstrahler, Abzugshaube,
        Lautsprecher, Fernseher, Markise, Haustür, Luftfeuchte, Kinoabend, Gute Nacht, Thermostat,
        Staubsauger, Rasenmäher, Aufgaben, Berlin, Monika, Bewässerung""",
    "fr": """Lampadaire, Plafonnier, Liseuse, Cafetière, Radiateur, Hotte, Enceinte, Téléviseur,
        Store, Porte d'entrée, Humidité, Soirée cinéma, Bonne nuit, Thermostat, Aspirateur,
        Tondeuse, Corvées, Paris, Camille, Arrosage""",
}
"""One for each of the DOMAINS."""
FLOORS = {"es": "Planta alta", "de": "Obergeschoss", "fr": "Premier étage"}


def home_in(language: str) -> Home:
    names, areas = ([each.strip() for each in of[language].split(",")] for of in (NAMES, AREAS))
    return Home(tuple(zip(names, DOMAINS, strict=True)), tuple(areas), (FLOORS[language],))


def run(inputs: Inputs) -> Iterator[Table]:
    rows = []
    for language in AREAS:
        model, home = Model.for_language(language), home_in(language)
        began = time.process_time()
        grammar = Grammar.of(lambda: sentences_for(home, model), model, "the home")  # noqa: B023
        ready_s, assist = time.process_time() - began, Assist(home, language)
        drawn = islice(assist.commands(0, wildcards={}), inputs.size(COMMANDS, 2))
        texts, meanings = zip(*drawn, strict=True)
        heard = [transcribe(clip, grammar) for clip in spoken(inputs, texts, language)]
        results = [(m, assist.meaning(t), s) for m, (t, s) in zip(meanings, heard, strict=True)]
        rows.append([model.description.name, *score(results)[:3], ready_s])
    header = ["Language", "Commands", "Right (%)", "Wrong (%)", "CPU time to compile (s)"]
    yield Table("home-abroad", header, rows)
