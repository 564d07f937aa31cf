"""The standard species of the ICES trawl surveys, by name and by code."""

from lib.errors import InputError
from lib.tables.columns import nearest, quoted

# Common name, Latin name, WoRMS AphiaID, ITIS TSN.
SPECIES = (
    ("cod", "Gadus morhua", "126436", "164712"),
    ("saithe", "Pollachius virens", "126441", "164727"),
    ("haddock", "Melanogrammus aeglefinus", "126437", "164744"),
    ("whiting", "Merlangius merlangus", "126438", "164758"),
    ("Norway pout", "Trisopterus esmarkii", "126444", "164756"),
    ("herring", "Clupea harengus", "126417", "161722"),
    ("sprat", "Sprattus sprattus", "126425", "161789"),
    ("mackerel", "Scomber scombrus", "127023", "172414"),
    ("plaice", "Pleuronectes platessa", "127143", "172902"),
)
APHIA_OF_TSN = {tsn: aphia for _, _, aphia, tsn in SPECIES}


def find_species(species: str | int) -> tuple[str, str]:
    """The name to show, and the code that the records carry. Any other species goes by its code.

    Examples
    --------
    >>> find_species("gadus morhua"), find_species(164712), find_species(127139)
    (('cod', '126436'), ('cod', '126436'), ('species 127139', '127139'))
    """
    wanted = " ".join(str(species).replace("_", " ").split())
    for names in SPECIES:
        if wanted.casefold() in map(str.casefold, names):
            return names[0], names[2]
    if wanted.isdecimal():
        return f"species {wanted}", wanted
    close = nearest(wanted, [name for names in SPECIES for name in names[:2]])
    known = ", ".join(names[0] for names in SPECIES)
    hint = f"did you mean {close!r}?" if close else f"give its WoRMS code, or one of {known}"
    raise InputError(f"{quoted(wanted)} is not a species known by name; {hint}")
