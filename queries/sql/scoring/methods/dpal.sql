-- NEDC dynamic-programming alignment: the Levenshtein alignment of the two label sequences at unit
-- costs, traced from the end, preferring a match or substitution, then an insertion.
-- As labels alternate, the alignment follows from the lengths and the last labels alone.
with labels as (
    select
        *,
        true as is_seizure
    from nedc_seizures
    union all
    select
        *,
        false as is_seizure
    from nedc_background
),

numbered as (
    select
        *,
        row_number() over (partition by unit, is_reference order by start desc) as from_end
    from labels
),

sequences as (
    select
        unit,
        count(*) filter (where is_reference) as refs,
        count(*) filter (where not is_reference) as detections,
        count(*) filter (where from_end = 1 and is_seizure) = 1 as ends_differ
    from numbered
    group by unit
),

-- If the last labels differ, one is set aside so that the rest line up: the detection unless the
-- reference is longer. For two sequences of one or two labels, substituting all costs no more.
alignments as (
    select
        *,
        ends_differ and refs = detections and refs <= 2 as substituted,
        (ends_differ and refs > detections)::integer as deleted,
        (ends_differ and refs <= detections)::integer as inserted,
        if(substituted, 0, least(refs - deleted, detections - inserted)) as matches
    from sequences
),

judged as (
    select
        n.* exclude (from_end),
        a.substituted,
        n.from_end - if(n.is_reference, a.deleted, a.inserted) between 1 and a.matches as hit,
        null::bigint as latency
    from numbered as n
    inner join alignments as a on n.unit = a.unit
),

-- Only an inserted seizure is a false positive; a substituted one is not.
labelled as (select * replace (if(substituted, 0, fp) as fp) from tallied(judged))

select * from with_background(labelled, nedc_units)
