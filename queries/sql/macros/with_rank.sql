-- Ranks the rows of each `ranking` by F1, or by the SeizeIT2 score for its method, and then by
-- sensitivity. A stale row has no rank.
create macro with_rank(totals) as table
    select
        if(
            stale,
            null,
            rank() over (
                partition by ranking, stale
                order by
                    round(f1, 12) desc nulls last,
                    round(seizeit2, 9) desc nulls last,
                    round(sensitivity, 12) desc nulls last
            )
        ) as rank,
        *
    from query_table(totals)
