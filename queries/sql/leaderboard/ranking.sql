-- The chosen rows of a leaderboard, with the ranks that it has or by the Neureka challenge's score.
select
    * replace (
        if(
            $neureka and not stale,
            rank() over (partition by ranking, stale order by round(neureka, 9) desc nulls last),
            rank
        ) as rank
    )
from query_table($board)
where dataset = coalesce($dataset, dataset) and list_contains($methods, method)
order by
    list_position($methods, method) asc,
    list_position(['personalized', 'subject-independent', 'cross-dataset'], scenario) asc,
    dataset asc,
    stale asc,
    ranking asc,
    if($neureka, neureka, round(f1, 12)) desc nulls last,
    round(seizeit2, 9) desc nulls last,
    round(sensitivity, 12) desc nulls last,
    run asc
