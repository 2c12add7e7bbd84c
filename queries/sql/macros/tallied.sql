-- Counts whole events: a reference is a true positive or a miss, and a detection that hits
-- nothing is a false positive.
create macro tallied(judged) as table
    select
        * exclude (latency),
        (is_reference and hit)::integer as tp,
        (is_reference and not hit)::integer as fn,
        (not is_reference and not hit)::integer as fp,
        null::integer as tn,
        if(is_reference and hit, latency, null) as latency
    from query_table(judged)
