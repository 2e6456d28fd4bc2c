"""The plan: all the arrays of one batch of replicates."""

from . import state
from .machine.slots import Slot, Slots


class Plan(Slots):
    """A model, a batch of its replicates, and room to work. Arrays that are not used stay empty."""

    # The model.
    settings = Slot(state.layout(state.Settings), 0)
    sites = Slot(state.layout(state.Site), 1)
    stages = Slot(state.layout(state.Stage), 1)
    edges = Slot(state.layout(state.Edge), 1)
    nurseries = Slot(state.layout(state.Nursery), 1)
    links = Slot(state.layout(state.Link), 1)
    inflows = Slot("i8", 1)  # the edges of the newborn and the released, by the site that they lead into
    spans = Slot("i8", 2)  # (sites + 1, 4): where each one's survivals, broods, edges and birth edges begin
    shares = Slot("f8", 2)  # (year types, edges): of the survivors or newborns at the edge's source
    odds = Slot("f8", 2)  # and of those among them who take no earlier edge
    survivals = Slot(state.layout(state.Rate), 2)  # (year types, distinct rates)
    broods = Slot(state.layout(state.Rate), 2)  # young or clones per breeder
    first_year = Slot(state.layout(state.Rate), 2)  # (year types, sites): a factor on broods, if it varies
    litter_sizes = Slot("f8", 2)  # (2, sizes): the Litter law's sizes, and their chances
    weights = Slot("f8", 2)  # (2, stages): in crowding, and in scarcity
    hazards = Slot("f8", 3)  # (hazards, 2, stages): keep probabilities of survivors, and of newborns
    schedule = Slot("i8", 3)  # (1 or replicates, steps, quotas × sites + release edges)
    phases = Slot("i8", 1)  # the address of each phase, or 0

    # Labels by stage, for `look_up`.
    survival_of = Slot("u2", 1)  # its place in `survivals`
    brood_of = Slot("u2", 2)  # (broods of a stage, ...): its place in `broods`
    can_breed = Slot("u2", 1)  # 1 if any of its broods is not barren
    nursery_of = Slot("u2", 2)
    targets = Slot("u2", 2)  # (most edges of a stage, ...): where its edges lead, the likeliest first
    cut_stages = Slot("u2", 2)  # (cuts, ...): 1 if the cut takes from it
    site_of = Slot("u2", 1)
    party_of = Slot("u2", 1)  # twice its site for mothers, one more for sires, and else no group
    mated_as = Slot("u2", 1)  # its place in a step's row of `mated`

    # Chances, for `happens`.
    survives = Slot("u2", 2)  # (year types, ...), by rate
    routes = Slot(
        "u2", 3
    )  # (year types, most edges − 1, ...), by stage: of taking this edge or an earlier one
    ladder = Slot("u2", 3)  # (year types, rungs, ...), by rate: of a litter of more than 0, more than 1, ...
    escapes = Slot("u2", 2)  # (hazards, ...), by a survivor's new stage
    spared = Slot("u2", 2)  # (2, ...), by site: that a survivor escapes scarcity, and crowding
    in_pool = Slot("u2", 1)  # by stage, and 1 for all but sires
    leaves = Slot("u2", 1)  # by a survivor's new stage

    # The batch.
    now = Slot(state.layout(state.Clock), 0)
    capacity = Slot("f8", 3)  # (replicates, steps + 1, sites)
    year = Slot("i8", 3)  # (replicates, steps, sites)
    deviates = Slot("f8", 3)  # (replicates, steps, deviates)
    struck = Slot("u2", 3)  # (replicates, steps, hazards × sites), with room to spare for `look_up`
    factors = Slot("f8", 1)
    starts = Slot("i8", 2)  # (replicates, stages)
    counts = Slot("i8", 3)  # (replicates, steps + 1, stages), all 0 at first
    sums = Slot("i8", 3)  # the counts by the stages that are shown, if those are others
    shown_as = Slot("i8", 1)  # which of them each class of one site belongs to
    one_site = Slot("i8", 1)  # room to add the sites up
    removed = Slot("i8", 3)  # (replicates, steps, cuts × stages)
    pools = Slot(state.layout(state.Pool), 1)
    survivors = Slot("i8", 1)  # (stages,): from each, in the count engine

    # What the batch tallies. See `ibm.tallies`.
    harvested = Slot("i8", 3)
    ready = Slot("i8", 3)  # here the sites and the columns share one axis
    mated = Slot("i4", 3)
    born = Slot("i8", 3)
    inbred = Slot("i8", 3)
    left = Slot("i4", 3)
    came = Slot("i4", 3)
    wide_mated = Slot("i8", 3)  # the count engine's
    wide_left = Slot("i8", 3)
    wide_came = Slot("i8", 3)
    trips = Slot("i8", 3)
    surveys = Slot("f8", 3)  # `Tallies.genes`
    load = Slot("f8", 3)
    lethals = Slot("i8", 3)
    inheritance = Slot("i8", 2)

    # The individuals, in no order. Even and odd steps take turns in a pair of arrays, which may be one.
    rows = Slot("i8", 1, pair=True)
    stage_of = Slot("u2", 1, pair=True)
    fates = Slot("u2", 1)
    tally = Slot("i8", 2)  # (parts, 1 + nurseries): how many survive, and are conceived
    censuses = Slot("i8", 2)  # (parts − 1, stages): what the other threads have counted
    litter_chances = Slot("f8", 1)  # room to work out the Litter law
    founders = Slot("i8", 1)  # their rows in stage order, if they come from a table

    # Mates and genes. An individual's genes and kinships stay in one slot for life.
    labels = Slot("u2", 1)  # the group that each is to be lined up in
    scratch = Slot("i8", 2)  # (2, rows)
    bounds = Slot("i8", 1)  # where each group ends, in a line-up
    fertile = Slot("i8", 1)  # under a fertility rule, the mask of those ready to breed, for every 32
    ties = Slot("i8", 2, pair=True)  # (2, rows): the place of a female's partner or −1, and each one's slot
    kinship = Slot("f8", 2)  # (slots, slots)
    genes = Slot("i8", 2)  # (slots, 3 + most lethals)
    free = Slot("i8", 1)  # the slots of the dead
    new_kinship = Slot("f8", 2)  # (arrivals, slots)
    new_genes = Slot("i8", 2)
    parents = Slot("i8", 2)  # (2, arrivals): their slots or −1, and before that each young's number
    inbreedings = Slot("f8", 1)  # (arrivals,)
    copies = Slot("i8", 1)  # of each neutral allele, while they are being counted
    book = Slot("i8", 2)  # (members of a studbook, 2): their parents, who come earlier, or −1
    in_book = Slot("i8", 1)  # the member that each founder is
    dropped = Slot("i8", 2)  # (members, 3): two neutral alleles, and the copies of one lethal
    first_kinship = Slot("f8", 2)  # (founders, founders)

    # Histories, lists of the living, and rules.
    litters = Slot("u4", 2)  # (broods of a stage, rows): each individual's young and clones
    mothers = Slot("i8", 1)  # the place of each newborn's mother among the rows
    births = Slot("i8", 1)  # log of mothers, with an entry for every id
    deaths = Slot("i8", 1)  # log of the dead, and finally of the living
    listed = Slot("i8", 1)  # log of rows, each followed by its traits' bits and any F's
    sired = Slot("i8", 1)  # log of fathers and the bits of F, with two entries for every id
    filled = Slot("i8", 1)  # (4,): how much of each log is used
    marks = Slot("i8", 2)  # (replicates, steps + 1): the next free id at each census
    list_at = Slot("?", 1)  # (steps + 1,)
    list_cursors = Slot("i8", 1)  # (stages,)
    traits = Slot("f8", 2, pair=True)  # (traits, rows)
    first_traits = Slot("f8", 2)  # (traits, 1 + founders from a table): the defaults, then each founder's
    rules = Slot("i8", 1)  # the address of each role's rule, or 0
    shown = Slot("i8", 1)  # (LANES,): the places of those whom a rule is about to see
    me = Slot("f8", 2)  # (TRAITS + traits + more, LANES): what rules read and write, then the counts
