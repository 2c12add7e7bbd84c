-- What is left of `spans` outside of `holes`. Both have recording, start_s and stop_s, and holes
-- may overlap. A remainder of 0.011 s or less is the rounding of a file's times, and is dropped.
create macro outside_of(spans, holes) as table
    with between_holes as (
        select
            recording,
            max(stop_s) over earlier as opens_s,
            lead(start_s, 1, 'inf'::double) over earlier as closes_s
        from query_table(holes)
        where stop_s > start_s
        window earlier as (partition by recording order by start_s rows unbounded preceding)
        union all
        select
            recording,
            '-inf'::double as opens_s,
            min(start_s) as closes_s
        from query_table(holes)
        where stop_s > start_s
        group by recording
    )

    select
        s.* exclude (start_s, stop_s),
        greatest(s.start_s, b.opens_s) as start_s,
        least(s.stop_s, b.closes_s) as stop_s
    from query_table(spans) as s
    left join between_holes as b on s.recording = b.recording
    where
        b.recording is null
        or least(s.stop_s, b.closes_s) - greatest(s.start_s, b.opens_s) > 0.011
