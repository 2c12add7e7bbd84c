-- Counts per subject, from rows of the `scores` table's shape.
create macro by_subject(per_recording) as table
    with each_subject as (
        select
            *,
            subject as bucket
        from query_table(per_recording)
    )

    select * exclude (subjects) rename (bucket as subject) from summed(each_subject)
