-- The paper's grid: a sample is seizure when events cover more than half of it between them.
with bounds as (
    select
        *,
        (start + $width - 1) // $width * $width as first_whole,
        stop // $width * $width as last_whole
    from exact_events
),

-- An event covers whole samples, and perhaps a part of the one at each end.
parts as (
    select
        unit,
        is_reference,
        first_whole - $width as sample_start,
        least(first_whole, stop) - start as shared
    from bounds
    union all
    select
        unit,
        is_reference,
        last_whole as sample_start,
        stop - last_whole as shared
    from bounds
    where last_whole >= first_whole
),

samples as (
    select
        unit,
        is_reference,
        first_whole as start,
        last_whole as stop
    from bounds
    union all
    select
        unit,
        is_reference,
        sample_start as start,
        sample_start + $width as stop
    from parts
    group by unit, is_reference, sample_start
    having 2 * sum(shared) > $width
)

select * from joined(samples)
