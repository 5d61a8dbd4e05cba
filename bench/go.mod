module github.com/cofferfs/coffer/bench

go 1.26.0

require github.com/cofferfs/coffer v0.0.0

replace github.com/cofferfs/coffer => ../
