-- The subjects' shares in each run's F1.
with sums as (select * from by_subject(scores))

select * from f1_shares(sums)
