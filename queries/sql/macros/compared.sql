-- Counts the samples, of `width` ticks each, on which two sides agree and differ.
-- `pairs` is `overlapping(intervals)`.
create macro compared(intervals, pairs, extents, width) as table
-- Every sample starts as a true negative,
    select
        unit,
        (stop - start) / width as tn,
        null::bigint as latency
    from query_table(extents)
    -- each event makes errors of its own samples,
    union all by name
    select
        unit,
        is_reference,
        start,
        stop,
        if(is_reference, (stop - start) / width, 0) as fn,
        if(is_reference, 0, (stop - start) / width) as fp,
        (start - stop) / width as tn
    from query_table(intervals)
    -- and each overlap takes those errors back: the reference's,
    union all by name
    select
        unit,
        true as is_reference,
        reference as start,
        true as hit,
        shared / width as tp,
        -shared / width as fn
    from query_table(pairs)
    -- and the detection's.
    union all by name
    select
        unit,
        false as is_reference,
        detection as start,
        true as hit,
        -shared / width as fp,
        shared / width as tn
    from query_table(pairs)
