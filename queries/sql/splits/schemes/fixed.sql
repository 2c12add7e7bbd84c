-- One fold: the people listed for each role or, without lists, the official train, dev and eval.
-- A dataset without eval is tested on dev, as published work does, so dev then does not validate.
-- Where only test or validation people are listed, all the others train.
with official as (
    select bool_or(partition = 'eval') as has_eval
    from given_recordings
)

select
    0 as fold,
    p.person,
    case
        when len($test::varchar[]) = 0
            then
                case
                    when p.partition = 'train' then 'train'
                    when p.partition = 'dev' and o.has_eval then 'validation'
                    else 'test'
                end
        when list_contains($test::varchar[], p.subject) then 'test'
        when list_contains($validation_subjects::varchar[], p.subject) then 'validation'
        when
            len($train::varchar[]) = 0 or list_contains($train::varchar[], p.subject)
            then 'train'
    end as role
from split_people as p
cross join official as o
where role is not null
