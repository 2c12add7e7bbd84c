-- A dataset's findings, the most severe first.
select
    severity,
    code,
    message
from findings
where dataset = $dataset
order by list_position(['error', 'warning', 'note'], severity), code, message
