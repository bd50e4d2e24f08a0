"""What the marks on a laboratory's results mean.

The conditions, qualifiers and kinds of limit are those of the US EPA's Water Quality Exchange,
whose lists are under CC0. All are written as `comparable` spells them.
"""

from enum import IntEnum


class Says(IntEnum):
    """Of several marks on one result, the last of these wins."""

    NOTHING = 0
    UNKNOWN = 1
    SUSPECT = 2  # the result is kept, and counted in a warning
    ABOVE = 3
    BELOW = 4
    UNQUANTIFIED = 5  # between the two limits. A value without a limit is the upper one
    ESTIMATE = 6  # between the two limits. A value without the upper one is kept
    NO_RESULT = 7


class Limit(IntEnum):
    UNSTATED = 0
    DETECTION = 1
    QUANTITATION = 2
    UPPER = 3
    NO_LIMIT = 4  # a legal standard, a holding time or an uncertainty


def _each(meanings: dict[Says, str], separator: str) -> dict[str, Says]:
    return {mark: says for says, marks in meanings.items() for mark in marks.split(separator)}


YES, NO = {"1", "y", "yes", "t"}, {"0", "n", "no", "f"}
CONDITIONS = _each(
    {
        Says.NOTHING: "|0|=|j|e|detected|not reported|unable to measure|value decensored"
        "|reported in raw data (attached)",
        Says.SUSPECT: "high moisture|value affected by contamination",
        Says.ABOVE: ">|>=|above operating range|present above quantification limit|*present >ql",
        Says.BELOW: "1|<|<=|u|uj|nd|bdl|not detected|not present|*non-detect"
        "|below daily detection limit|below detection limit|below long-term blank-basd dt limit"
        "|below method detection limit|below reporting limit|below sample-specific detect limit"
        "|below system detection limit|not detected at detection limit"
        "|not detected at reporting limit",
        Says.UNQUANTIFIED: "detected not quantified|present below quantification limit"
        "|*present <ql|*present",
        Says.ESTIMATE: "between inst detect and quant limit|trace",
        Says.NO_RESULT: "r|ur|rejected",
    },
    "|",
)
# Laboratories' own qualifiers agree on little else: K and E, for instance, have several meanings.
COMMON_QUALIFIERS = _each(
    {Says.ABOVE: ">", Says.BELOW: "< u uj ju ub un uh u* nd", Says.NO_RESULT: "r ur"}, " "
)
PORTAL_QUALIFIERS = COMMON_QUALIFIERS | _each(
    {
        Says.NOTHING: "& = ac al alk alt ap bac caj cbl cc cdi cg ckb ckbj ckg ckj clc con dec di "
        "dom eci hlbl hmsr hnro hq hth hver j j+ j- j-1 l lcs lf licc lis llbl lmsd lmsr lnro lob "
        "lopr lq lr lssr lver m6f n na nfns nrb nrs o p pql rc rex rin rmax rnaf rp rr rv rvb sbb "
        "slb sm ss t vs vvrr vvrr2 zz",
        Says.SUSPECT: "$ ( ) * + ar b b3 bs bsr bt bver c c25 c40 cbg cnt csr d de dt efai emcl "
        "empc esd est eva evad evid f fdb fdc fdl feq ffb ffd ffs fft fh fis fl fla flc fld fls "
        "fmd fms fpc fpp fpr fqc frs fs fsd fsl fsp fub g gr4 gxb h h2 h3 h4 h5 he hf hh hib hicc "
        "him hmsd hti i ica int iqcol is isac isp isr** itna itnm jcn k5 k6 kcf kcx lls lo m3 m4 "
        "mdl mha mi msd msi msr nhs nn npnf nro nw oa3 os3 other out pb pk pp ppd pre q qc qci ra "
        "rlrs rpdx rpo s2 sca scf scp scx sd%el sdrol ssr ssrv sus t5 tmlf toc tt udl udq unc v "
        "v1 ^",
        Says.ABOVE: "e ee gt ll",
        Says.BELOW: "<2b brl cug dl idl k kk lt rnon",
        Says.UNQUANTIFIED: "2-5b bql d>t",
        Says.ESTIMATE: "j-r ltgte tr",
        Says.NO_RESULT: "a can cbc ec eer jcw lac lbf nai nlbl nlro nrp nrr nsq pnq",
    },
    " ",
)
_LIMITS = {
    Limit.DETECTION: "blank-adjusted method detect limit|contract detection limit"
    "|daily detection limit|detection limit by dqcalc|estimated detection level"
    "|instrument detection level|long term method detection level|lower limit of detection"
    "|method detection level|required detection limit|sample detection limit"
    "|sample-specific critical level|sample-specific min detect conc|elevated detection limit"
    "|method detection limit (mdl)",
    Limit.QUANTITATION: "blank-adjusted reporting limit|contract quantitation limit"
    "|estimated quantitation limit|interim reporting level|laboratory reporting level"
    "|lower quantitation limit|lower reporting limit|minimum reporting level"
    "|practical quantitation limit|reporting limit|reporting limit by dqcalc"
    "|sample-specific quantitation limit|historical lower reporting limit|lab reporting limit, na",
    Limit.UPPER: "upper calibration limit|upper quantitation limit|upper reporting limit",
    Limit.UNSTATED: "censoring level",
    Limit.NO_LIMIT: "drinking water maximum|field holding time limit|laboratory holding time limit"
    "|lower 95% confidence limit|upper 95% confidence limit|measurement uncertainty"
    "|specified in workplan|statistical uncertainty|systematic uncertainty"
    "|taxonomic loss threshold|water quality standard or criteria",
}
LIMIT_TYPES = {name: kind for kind, names in _LIMITS.items() for name in names.split("|")}
