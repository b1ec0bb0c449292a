"""Caps with numbered contacts, and the contacts that stand for 10-20 sites.

EGI's equivalents are those of its technical note on the HydroCel nets. BioSemi's caps of up to 64
contacts have each on a site. On its larger caps, a site gets the nearest contact by BioSemi's
coordinates, which is within a centimetre.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from eegnet.reading.remedies import offer
from eegnet.reading.text import normalize_text
from eegnet.recordings.electrodes import channel_ends, ends_in_file
from eegnet.recordings.header import Overrides
from eegnet.support.errors import UserError, choose_from, format_list

# A file may have lost its bad channels, but one without this share of the sites is of another cap.
_LEAST_SHARE_OF_SITES = 0.75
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
        return self.contacts[0] == "E1"

    def contact_in(self, label: str) -> tuple[str, str] | None:
        """Split a label into a contact of this maker's kind and its reference, which may be ""."""
        text = label.strip().upper()
        if self.is_egi and _VERTEX.fullmatch(text):
            return self.contacts[-1], ""
        found = _LABEL.fullmatch(text)
        if not found or (found["bank"] not in ("", "E") if self.is_egi else not found["bank"]):
            return None
        return f"{found['bank'] or 'E'}{found['number']}", found["reference"] or ""


def _hydrocel(size: int, shared: int, equivalents: str) -> dict[str, Cap]:
    """The vertex is the reference. It comes last, and some count it in the net's name."""
    contacts = [f"E{number}" for number in range(1, size + 2)]
    sites = _sites(f"{equivalents} Cz={contacts[-1]}")
    names = [f"GSN-HydroCel-{size}", f"GSN-HydroCel-{size + 1}"]
    return {name: Cap(name, contacts, sites, shared) for name in names}


def _biosemi(size: int, shared: int, equivalents: str) -> dict[str, Cap]:
    """`equivalents` may also be just the sites, in the order of the contacts."""
    contacts = [f"{'ABCDEFGH'[n // _BANK_SIZE]}{n % _BANK_SIZE + 1}" for n in range(size)]
    if "=" in equivalents:
        sites = _sites(equivalents)
    else:
        sites = dict(zip(contacts, equivalents.split(), strict=True))
    return {f"biosemi{size}": Cap(f"biosemi{size}", contacts, sites, shared)}


def _sites(equivalents: str) -> dict[str, str]:
    return {contact: site for site, contact in (x.split("=") for x in equivalents.split())}


CAPS = {
    **_hydrocel(
        32,
        0,
        """Fp1=E1 Fp2=E2 F7=E11 F3=E3 Fz=E17 F4=E4 F8=E12 T7=E13 C3=E5 C4=E6 T8=E14
        P7=E15 P3=E7 Pz=E19 P4=E8 P8=E16 O1=E9 Oz=E20 O2=E10""",
    ),
    **_hydrocel(
        64,
        33,
        """Fp1=E10 Fp2=E5 F7=E18 F3=E12 Fz=E6 F4=E60 F8=E58 T7=E24 C3=E20 C4=E50 T8=E52
        P7=E30 P3=E28 Pz=E34 P4=E42 P8=E44 O1=E35 Oz=E37 O2=E39 M1=E29 M2=E47""",
    ),
    **_hydrocel(
        128,
        65,
        """Fp1=E22 Fpz=E15 Fp2=E9 F7=E33 F3=E24 Fz=E11 F4=E124 F8=E122 T7=E45 C3=E36 C4=E104
        T8=E108 P7=E58 P3=E52 Pz=E62 P4=E92 P8=E96 O1=E70 Oz=E75 O2=E83 M1=E57 M2=E100""",
    ),
    **_hydrocel(
        256,
        129,
        """Fp1=E37 Fpz=E26 Fp2=E18 F7=E47 F3=E36 Fz=E21 F4=E224 F8=E2 T7=E69 C3=E59 C4=E183
        T8=E202 P7=E96 P3=E87 Pz=E101 P4=E153 P8=E170 O1=E116 Oz=E126 O2=E150 M1=E94 M2=E190""",
    ),
    **_biosemi(16, 0, "Fp1 Fp2 F4 Fz F3 T7 C3 Cz C4 T8 P4 Pz P3 O1 Oz O2"),
    **_biosemi(
        32,
        16,
        """Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz
        O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz""",
    ),
    **_biosemi(
        64,
        32,
        """Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7
        CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz
        Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz
        C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2""",
    ),
    **_biosemi(
        128,
        64,
        """Fp1=C29 Fpz=C17 Fp2=C16 F7=D7 F3=D4 Fz=C21 F4=C4 F8=C7 T7=D23 C3=D19 Cz=A1 C4=B22
        T8=B26 P7=D31 P3=A7 Pz=A19 P4=B4 P8=B11 O1=A15 Oz=A23 O2=A28""",
    ),
    **_biosemi(
        160,
        128,
        """Fp1=D9 Fpz=D8 Fp2=C32 F7=D32 F3=D19 Fz=D4 F4=C21 F8=C12 T7=E9 C3=E4 Cz=A1 C4=C7
        T8=B32 P7=E18 P3=A7 Pz=A19 P4=B4 P8=B17 O1=A15 Oz=A23 O2=A28""",
    ),
    **_biosemi(
        256,
        160,
        """Fp1=E29 Fpz=E12 Fp2=D32 F7=F28 F3=F7 Fz=E17 F4=D27 F8=D12 T7=G11 C3=G16 Cz=A1 C4=C23
        T8=C18 P7=G30 P3=H19 Pz=A6 P4=B18 P8=C11 O1=H29 Oz=A19 O2=B9""",
    ),
}


def cap_named(name: str) -> Cap:
    """Find a cap by its name, which is MNE's. Letter case, dashes and "GSN" make no difference."""

    def key(text: str) -> str:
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
    cap = cap_named(overrides.cap)
    if _has_site_names(cap, labels):
        return replace(overrides, cap=None)
    own = {normalize_text(old): new for old, new in overrides.rename.items()}
    if reason := _misfit(cap, labels, own):
        remedy = offer_cap(labels) or " Name the cap that it was recorded with, or none."
        raise UserError(f"{where}: does not fit the cap {cap.name}, since {reason}.{remedy}")

    taken = {
        _electrode(own[normalize_text(label)]) for label in labels if normalize_text(label) in own
    }
    sites = {contact: site for contact, site in cap.sites.items() if _electrode(site) not in taken}
    renames = {}
    for label in labels:
        found = cap.contact_in(label)
        if found is None or normalize_text(label) in own:
            continue
        contact, reference = found
        if contact in sites:
            renames[label] = sites[contact] + _reference_suffix(cap, reference)
        elif channel_ends(label):
            # Its number looks like a site, as BioSemi's C3 does.
            renames[label] = f"contact {contact}"
    return replace(overrides, rename={**renames, **overrides.rename}, cap=None)


def offer_cap(labels: Sequence[str]) -> str:
    """Give a remedy that names a cap which these labels fit, or "" if they fit none."""
    for cap in CAPS.values():
        if not _misfit(cap, labels, {}):
            maker = "an EGI HydroCel net" if cap.is_egi else "a BioSemi cap"
            return offer(f"If it was recorded with {maker}, name that: {{}}", cap=cap.name)
    return ""


def _misfit(cap: Cap, labels: Sequence[str], renamed: Mapping[str, str]) -> str:
    """Why these labels are not the cap's, or "". Those that the user renames may be anything."""
    contacts = {label: found[0] for label in labels if (found := cap.contact_in(label))}
    if not contacts:
        return f"no channel is numbered like {format_list(cap.contacts[:2])}"
    if cap.is_egi and any(ends_in_file(labels)[1]):
        return "its channels are numbered in banks, as on a BioSemi cap"
    strays = [
        f'"{label}"'
        for label, contact in contacts.items()
        if contact not in cap.contacts and normalize_text(label) not in renamed
    ]
    if strays:
        return f"that has no contact {format_list(strays, 3)}"
    present = set(contacts.values())
    # The last proves nothing, since an EGI net of any size ends in its vertex.
    if present.isdisjoint(cap.contacts[cap.shared : -1]):
        return f"it has none of the contacts {cap.contacts[cap.shared]} to {cap.contacts[-1]}"
    missing = [contact for contact in cap.sites if contact not in present]
    if len(cap.sites) - len(missing) < _LEAST_SHARE_OF_SITES * len(cap.sites):
        return f"it lacks the contacts {format_list(missing)}"
    return ""


def _has_site_names(cap: Cap, labels: Sequence[str]) -> bool:
    """Whether each of the cap's contacts is labelled with its site already, as BioSemi can do."""
    named = {ends[0] for ends in ends_in_file(labels)[0] if ends}
    sites = set(map(_electrode, cap.sites.values()))
    return len(sites) == len(cap.contacts) and sites <= named


def _reference_suffix(cap: Cap, reference: str) -> str:
    if not reference:
        return ""
    # "REF" is the vertex as a channel's label, but any reference after a dash.
    found = None if reference == "REF" else cap.contact_in(reference)
    if found and found[0] in cap.contacts:
        return "-" + cap.sites.get(found[0], f"contact{found[0]}")
    return f"-{reference}"


def _electrode(label: str) -> str | None:
    ends = channel_ends(label)
    return ends[0] if ends else None
