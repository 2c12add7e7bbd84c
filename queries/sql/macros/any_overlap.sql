-- The events that overlap one of the other side, from `pairs` of (reference, detection) starts.
-- A reference has the latency of its first detection.
create macro any_overlap(pairs) as table
    select
        true as is_reference,
        reference as start,
        min(detection) - reference as latency
    from query_table(pairs)
    group by reference
    union all
    select distinct
        false as is_reference,
        detection as start,
        null as latency
    from query_table(pairs)
