-- NEDC's last step: the background label's true positives are the seizure label's true negatives.
create macro with_background(labelled, extents) as table
    select * exclude (is_seizure)
    from query_table(labelled)
    where is_seizure
    union all by name
    select
        unit,
        tp as tn
    from query_table(labelled)
    where not is_seizure
    union all by name
    select
        unit,
        0 as tn
    from query_table(extents)
