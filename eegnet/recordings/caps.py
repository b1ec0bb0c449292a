"""Caps with numbered contacts, and the contacts that stand for 10-20 sites.

EGI's equivalents are those of its technical note on the HydroCel nets. BioSemi's caps of up to 64
contacts have each on a site. On its larger caps, a site gets the nearest contact by BioSemi's
coordinates, which is within a centimetre.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from eegnet.reading.remedies import offer
from eegnet.reading.text import normalize_text
from eegnet.recordings.electrodes import channel_ends, parse_labels
from eegnet.recordings.header import Overrides
from eegnet.support.errors import UserError, choose_from, format_list

# A file may have lost its bad channels, but one without this share of the sites is of another cap.
_MIN_SITE_FRACTION = 0.75
_BANK_SIZE = 32

# A label is a contact, as in `EEG 022` or `1-A7`, and then perhaps what it is measured against.
_LABEL = re.compile(
    r"(?:EEG[\s_-]*)?(?:\d-(?=[A-H]))?(?P<bank>[A-H]?)\s?0*(?P<number>\d+)"
    r"(?:\s*\(.*\))?(?:\s*[-:]\s*(?P<reference>.+))?"
)
_VERTEX = re.compile(r"(EEG\s*)?(VREF|VERTEX( REFERENCE)?|REF( CZ)?)")


@dataclass(frozen=True)
class Cap:
    """A cap's contacts in order, and the sites of those that stand for one.

    The first `shared` contacts are also on the maker's next smaller cap, in other places.
    """

    name: str
    contacts: Sequence[str]
    sites: Mapping[str, str]
    shared: int

    @property
    def is_egi(self) -> bool:
        """Whether it is an EGI net, and not a BioSemi cap."""
        return self.contacts[0] == "E1"

    def parse_label(self, label: str) -> tuple[str, str] | None:
        """Split a channel label into a contact and its reference, or return None for no contact.

        The reference is "" if the label states none.
        """
        text = label.strip().upper()
        if self.is_egi and _VERTEX.fullmatch(text):
            return self.contacts[-1], ""
        match = _LABEL.fullmatch(text)
        if not match:
            return None
        is_same_maker = match["bank"] in ("", "E") if self.is_egi else bool(match["bank"])
        if not is_same_maker:
            return None
        return f"{match['bank'] or 'E'}{match['number']}", match["reference"] or ""


# The contact that stands for each site, by the size of the net.
_HYDROCEL = {
    32: """Fp1=E1 Fp2=E2 F7=E11 F3=E3 Fz=E17 F4=E4 F8=E12 T7=E13 C3=E5 C4=E6 T8=E14
        P7=E15 P3=E7 Pz=E19 P4=E8 P8=E16 O1=E9 Oz=E20 O2=E10""",
    64: """Fp1=E10 Fp2=E5 F7=E18 F3=E12 Fz=E6 F4=E60 F8=E58 T7=E24 C3=E20 C4=E50 T8=E52
        P7=E30 P3=E28 Pz=E34 P4=E42 P8=E44 O1=E35 Oz=E37 O2=E39 M1=E29 M2=E47""",
    128: """Fp1=E22 Fpz=E15 Fp2=E9 F7=E33 F3=E24 Fz=E11 F4=E124 F8=E122 T7=E45 C3=E36 C4=E104
        T8=E108 P7=E58 P3=E52 Pz=E62 P4=E92 P8=E96 O1=E70 Oz=E75 O2=E83 M1=E57 M2=E100""",
    256: """Fp1=E37 Fpz=E26 Fp2=E18 F7=E47 F3=E36 Fz=E21 F4=E224 F8=E2 T7=E69 C3=E59 C4=E183
        T8=E202 P7=E96 P3=E87 Pz=E101 P4=E153 P8=E170 O1=E116 Oz=E126 O2=E150 M1=E94 M2=E190""",
}
# The small caps have every contact on a site, so they list the sites in the order of the contacts.
_BIOSEMI = {
    16: "Fp1 Fp2 F4 Fz F3 T7 C3 Cz C4 T8 P4 Pz P3 O1 Oz O2",
    32: """Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz
        O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz""",
    64: """Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7
        CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz
        Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz
        C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2""",
    128: """Fp1=C29 Fpz=C17 Fp2=C16 F7=D7 F3=D4 Fz=C21 F4=C4 F8=C7 T7=D23 C3=D19 Cz=A1 C4=B22
        T8=B26 P7=D31 P3=A7 Pz=A19 P4=B4 P8=B11 O1=A15 Oz=A23 O2=A28""",
    160: """Fp1=D9 Fpz=D8 Fp2=C32 F7=D32 F3=D19 Fz=D4 F4=C21 F8=C12 T7=E9 C3=E4 Cz=A1 C4=C7
        T8=B32 P7=E18 P3=A7 Pz=A19 P4=B4 P8=B17 O1=A15 Oz=A23 O2=A28""",
    256: """Fp1=E29 Fpz=E12 Fp2=D32 F7=F28 F3=F7 Fz=E17 F4=D27 F8=D12 T7=G11 C3=G16 Cz=A1 C4=C23
        T8=C18 P7=G30 P3=H19 Pz=A6 P4=B18 P8=C11 O1=H29 Oz=A19 O2=B9""",
}


def _build_caps() -> Iterator[Cap]:
    """Yield every known cap, each maker's from the smallest up."""
    for smaller, size in pairwise([0, *_HYDROCEL]):
        # The vertex is the reference. It comes last, and some count it in the net's name.
        contacts = [f"E{number}" for number in range(1, size + 2)]
        sites = _parse_sites(f"{_HYDROCEL[size]} Cz={contacts[-1]}", contacts)
        for count in (size, size + 1):
            yield Cap(f"GSN-HydroCel-{count}", contacts, sites, smaller + 1 if smaller else 0)
    for smaller, size in pairwise([0, *_BIOSEMI]):
        contacts = [f"{'ABCDEFGH'[n // _BANK_SIZE]}{n % _BANK_SIZE + 1}" for n in range(size)]
        yield Cap(f"biosemi{size}", contacts, _parse_sites(_BIOSEMI[size], contacts), smaller)


def _parse_sites(text: str, contacts: Sequence[str]) -> dict[str, str]:
    """Map contacts to sites, from `site=contact` words or from sites in the contacts' order."""
    if "=" not in text:
        return dict(zip(contacts, text.split(), strict=True))
    return {contact: site for site, contact in (word.split("=") for word in text.split())}


CAPS = {cap.name: cap for cap in _build_caps()}


def find_cap(name: str) -> Cap:
    """Find a cap by its name, which is MNE's. Letter case, dashes and "GSN" make no difference."""

    def key(text: str) -> str:
        """Normalise a cap's name for comparison."""
        return re.sub(r"_1\.0$|gsn|[\s_-]", "", text.lower())

    for cap in CAPS.values():
        if key(cap.name) == key(name):
            return cap
    raise UserError(f'The cap "{name}" is unknown. {choose_from(name, CAPS)}')


def with_cap_as_renames(overrides: Overrides, labels: Sequence[str], where: object) -> Overrides:
    """Replace the overrides' cap with the renames that it means for channels of these labels.

    The user's own renames win, both for a channel and for a site. Channels that do not fit the
    cap are refused, in a message that begins with `where`.
    """
    if overrides.cap is None:
        return overrides
    cap = find_cap(overrides.cap)
    if _has_site_names(cap, labels):
        return replace(overrides, cap=None)
    user_renames = {normalize_text(old): new for old, new in overrides.rename.items()}
    if reason := _mismatch_reason(cap, labels, user_renames):
        remedy = offer_cap(labels) or " Name the cap that it was recorded with, or none."
        raise UserError(f"{where}: does not fit the cap {cap.name}, since {reason}.{remedy}")

    taken = {
        _electrode(user_renames[key]) for key in map(normalize_text, labels) if key in user_renames
    }
    sites = {contact: site for contact, site in cap.sites.items() if _electrode(site) not in taken}
    renames = {}
    for label in labels:
        match = cap.parse_label(label)
        if match is None or normalize_text(label) in user_renames:
            continue
        contact, reference = match
        if contact in sites:
            renames[label] = sites[contact] + _reference_suffix(cap, reference)
        elif channel_ends(label):
            # Its number looks like a site, as BioSemi's C3 does.
            renames[label] = f"contact {contact}"
    return replace(overrides, rename={**renames, **overrides.rename}, cap=None)


def offer_cap(labels: Sequence[str]) -> str:
    """Return a remedy that names a cap which these labels fit, or "" if they fit none."""
    for cap in CAPS.values():
        if not _mismatch_reason(cap, labels, {}):
            maker = "an EGI HydroCel net" if cap.is_egi else "a BioSemi cap"
            return offer(f"If it was recorded with {maker}, name that: {{}}", cap=cap.name)
    return ""


def _mismatch_reason(cap: Cap, labels: Sequence[str], renamed: Mapping[str, str]) -> str:
    """Explain why channel labels do not fit a cap, or return "". Renamed ones may be anything."""
    contacts = {label: match[0] for label in labels if (match := cap.parse_label(label))}
    if not contacts:
        return f"no channel is numbered like {format_list(cap.contacts[:2])}"
    if cap.is_egi and any(parse_labels(labels)[1]):
        return "its channels are numbered in banks, as on a BioSemi cap"
    unknown = [
        f'"{label}"'
        for label, contact in contacts.items()
        if contact not in cap.contacts and normalize_text(label) not in renamed
    ]
    if unknown:
        return f"that has no contact {format_list(unknown, 3)}"
    present = set(contacts.values())
    # The last proves nothing, since an EGI net of any size ends in its vertex.
    if present.isdisjoint(cap.contacts[cap.shared : -1]):
        return f"it has none of the contacts {cap.contacts[cap.shared]} to {cap.contacts[-1]}"
    missing = [contact for contact in cap.sites if contact not in present]
    if len(cap.sites) - len(missing) < _MIN_SITE_FRACTION * len(cap.sites):
        return f"it lacks the contacts {format_list(missing)}"
    return ""


def _has_site_names(cap: Cap, labels: Sequence[str]) -> bool:
    """Return whether all the cap's contacts are labelled with their sites, as BioSemi can do."""
    named = {ends[0] for ends in parse_labels(labels)[0] if ends}
    sites = set(map(_electrode, cap.sites.values()))
    return len(sites) == len(cap.contacts) and sites <= named


def _reference_suffix(cap: Cap, reference: str) -> str:
    """Return the `-reference` ending of a renamed label, with a contact turned into its site."""
    if not reference:
        return ""
    # "REF" is the vertex as a channel's label, but any reference after a dash.
    match = None if reference == "REF" else cap.parse_label(reference)
    if match and match[0] in cap.contacts:
        return "-" + cap.sites.get(match[0], f"contact{match[0]}")
    return f"-{reference}"


def _electrode(label: str) -> str | None:
    """Return the electrode that a channel label measures, or None."""
    ends = channel_ends(label)
    return ends[0] if ends else None
