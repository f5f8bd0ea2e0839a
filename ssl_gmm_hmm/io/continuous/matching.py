"""Which recording an id or a file name in an annotation stands for."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

from ..files import listed, plain_name, quoted, suffix
from ..formats import LABEL_SUFFIXES, format_by_name
from .content import Facts


def bare(name: str) -> PurePosixPath:
    """A name as a path, without the extensions of recordings and label files, as in a.wav.lab."""
    path = PurePosixPath(name.replace("\\", "/"))
    while path.suffix and (
        format_by_name(path) or suffix(path) in (*LABEL_SUFFIXES, ".rec", ".wrd")
    ):
        path = PurePosixPath(plain_name(path).with_suffix("").as_posix())
    return path


def match(keys: Iterable[str], recordings: Sequence[Facts], *, shared: bool) -> dict[int, str]:
    """Each recording's key, by its position.

    A key is an id, a pattern, or ends like an id or a file's name. Among equal names the folders
    decide, and a key that fits several recordings equally well may be `shared` by them.
    """
    places = {facts.id: index for index, facts in enumerate(recordings)}
    by_name: dict[str, dict[int, set[str]]] = defaultdict(dict)
    for index, facts in enumerate(recordings):
        for path in map(bare, [facts.id, *([str(facts.path.absolute())] if facts.path else [])]):
            by_name[path.name].setdefault(index, set()).update(path.parent.parts)
    offers: dict[int, list[tuple[float, str]]] = defaultdict(list)
    for position, key in enumerate(keys):
        path = bare(key)
        if key in places:
            offers[places[key]].append((float("inf"), key))
        elif candidates := by_name.get(path.name):
            scores = {i: len(folders & {*path.parent.parts}) for i, folders in candidates.items()}
            best = [index for index, score in scores.items() if score == max(scores.values())]
            if len(best) > 1 and not shared:
                ids = listed(recordings[index].id for index in best)
                raise ValueError(f"the segments of {quoted(key)} could be those of {ids}")
            for index in best:
                offers[index].append((scores[index], key))
        elif {*path.name} & {*"*?"}:  # As in HTK, the first pattern that fits counts.
            for index in {i for n in by_name if fnmatchcase(n, path.name) for i in by_name[n]}:
                offers[index].append((-1 - position, key))
    for index, own in offers.items():
        own.sort(reverse=True)
        if len(own) > 1 and own[0][0] == own[1][0]:
            both = listed((key for _, key in own[:2]), show=repr)
            raise ValueError(f"{recordings[index].id} has several annotations: {both}")
    return {index: own[0][1] for index, own in offers.items()}
