"""Brings dependencies in other schemes into that of spaCy's English models, where function words are heads.

Universal Dependencies (de Marneffe et al. 2021) hang adpositions, copulas and subordinators below content words, so
those are turned round. TIGER (Brants et al. 2004), which spaCy's German models use, needs little but other names.
Stanford's dependencies (de Marneffe and Manning 2008) have some other names too, and hang copulas below predicates.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

OBJECT, SUBORDINATOR = "obj", "SUBORDINATOR"  # a relation and a part of speech that the English scheme lacks

_ENGLISH = """
    acomp agent attr auxpass csubjpass dative dobj intj meta neg npadvmod nsubjpass oprd pcomp pobj poss preconj predet
    prep prt quantmod relcl
"""
_UNIVERSAL = """
    root acl advcl advmod amod appos aux case cc ccomp clf compound conj cop csubj dep det discourse dislocated expl
    fixed flat goeswith iobj list mark nmod nsubj nummod obj obl orphan parataxis punct reparandum vocative xcomp
"""
_CHINESE = "erased etc name"  # beside the universal ones, in spaCy's Chinese models
_TIGER = """
    ac adc ag ams app avc cd cj cm cp cvc da dm ep ju mnr mo ng nk nmc oa oa2 oc og op par pd pg ph pm pnc rc re rs sb
    sbp sp svp uc vo
"""
_STANFORD = "abbrev complm cop infmod measure mwe nn num number partmod possessive purpcl rcmod ref rel tmod vmod xsubj"
_KNOWN = {*_ENGLISH.split(), *_UNIVERSAL.split(), *_CHINESE.split(), *_TIGER.split(), *_STANFORD.split()}
_SAME_AS = {
    "compound": "clf fixed goeswith name adc avc nmc pnc uc mwe nn number",
    "nummod": "num",
    "case": "possessive",
    "advcl": "purpcl",
    OBJECT: "iobj obl dobj cvc da oa oa2 oc og op pd",
    "nsubj": "csubj ep sb sp nsubjpass csubjpass",
    "mark": "cp complm",
    "neg": "ng",
    "aux": "pm auxpass",
    "prt": "ac svp",
}
_RENAMED = {name: english for english, names in _SAME_AS.items() for name in names.split()}
_OF_THE_CLAUSE = {"nsubj", "aux", "mark", "punct", "advcl", "parataxis", "expl", "discourse"}  # not of a predicate
_UNIVERSAL_TAGS = "ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB"
_PENN_TAGS = {
    "NOUN": "NN NNS NNP NNPS $",
    "PRON": "PRP PRP$ WP WP$ WDT DT EX",
    "NUM": "CD",
    "VERB": "VB VBD VBG VBN VBP VBZ MD",
    "ADP": "IN TO RP",
    "ADJ": "JJ JJR JJS",
    "ADV": "RB RBR RBS WRB",
}
_PARTS_OF_SPEECH = {tag: tag for tag in _UNIVERSAL_TAGS.split()}
_PARTS_OF_SPEECH |= {tag: universal for universal, tags in _PENN_TAGS.items() for tag in tags.split()}


class ParsedWord(NamedTuple):
    text: str
    tag: str
    part_of_speech: str
    relation: str
    head: int  # its own position for a root


def _main_relation(label: str) -> str:
    """Return a relation without its subtype, or the mark of an arc that spaCy lifted."""
    return label.partition("||")[0].partition(":")[0].lower()


def universal_tag(coarse: str, fine: str) -> str:
    """Give a word's universal part of speech, from its Penn tag if it has no other."""
    return _PARTS_OF_SPEECH.get(coarse) or _PARTS_OF_SPEECH.get(fine, "")


def is_english_scheme(relations: Collection[str]) -> bool:
    """Tell whether a parser's relations are those of spaCy's English models, where a preposition has an object."""
    return "pobj" in relations and set(_STANFORD.split()).isdisjoint(relations)


def unknown_relations(labels: Iterable[str]) -> list[str]:
    return sorted({_main_relation(label) for label in labels} - _KNOWN)


def _renamed(word: ParsedWord, head: ParsedWord, position: int) -> ParsedWord:
    relation = "clf" if word.relation == "mark:clf" else _main_relation(word.relation)  # a Chinese classifier
    if relation == "nk":  # a preposition's object, or a part of a noun phrase
        return word._replace(relation="pobj" if head.part_of_speech == "ADP" else "amod")
    if relation == "mo" and word.part_of_speech == "ADP":  # like an oblique of Universal Dependencies
        return word._replace(relation=OBJECT)
    if relation == "cj" and head.relation == "cd" and head.head != position:  # a conjunction heads no phrase
        return word._replace(head=head.head)
    return word._replace(relation=_RENAMED.get(relation, relation))


def _promote(words: list[ParsedWord], position: int, part_of_speech: str, taken: Collection[str] = ()) -> None:
    """Put a function word above its head. It takes the dependents that lie beyond it, and those in these relations."""
    below = words[position].head
    for other, word in enumerate(words):
        is_beyond = other < position < below or below < position < other
        if word.head == below and other not in (position, below) and (is_beyond or word.relation in taken):
            words[other] = word._replace(head=position)
    head = words[below].head
    relation = words[below].relation
    promoted = words[position]._replace(part_of_speech=part_of_speech, relation=relation)
    words[position] = promoted._replace(head=position if head == below else head)
    words[below] = words[below]._replace(head=position, relation=OBJECT)


def in_english_scheme(parse: Sequence[ParsedWord]) -> list[ParsedWord]:
    """Rename a parse's relations, and put its copulas, adpositions and subordinators above their heads."""
    words = [_renamed(word, parse[word.head], position) for position, word in enumerate(parse)]
    dependents = [position for position, word in enumerate(words) if word.head != position]
    dependents.sort(key=lambda position: (words[position].relation != "cop", abs(words[position].head - position)))
    for position, word in [(position, words[position]) for position in dependents]:
        if words[position].relation != word.relation:  # another function word has been put above it
            continue
        if word.relation == "cop":
            _promote(words, position, "AUX", _OF_THE_CLAUSE)
        elif word.relation == "case" and word.part_of_speech == "ADP":
            _promote(words, position, "ADP")
        elif word.relation == "mark":
            _promote(words, position, SUBORDINATOR)
    return words
