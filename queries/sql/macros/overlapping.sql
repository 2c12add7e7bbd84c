-- Each reference and detection that share a positive length of time, and that length.
-- Like every range join here it must be a step of its own: DuckDB 2.0 takes a quadratic join
-- for it in any query where a named subquery is read twice.
create macro overlapping(intervals) as table
    select
        r.unit,
        r.start as reference,
        d.start as detection,
        least(r.stop, d.stop) - greatest(r.start, d.start) as shared
    from (
        select * from query_table(intervals)
        where is_reference
    ) as r
    inner join (
        select * from query_table(intervals)
        where not is_reference
    ) as d
        on r.start < d.stop and r.stop > d.start
