// Goroutines take jobs from a channel, and build trees for the collector.
package main

import "fmt"

type tree struct{ left, right *tree }

func build(depth int) *tree {
	if depth == 0 {
		return &tree{}
	}
	return &tree{build(depth - 1), build(depth - 1)}
}

func (t *tree) hash(x uint64) uint64 {
	for i := 0; i < 64; i++ {
		x = x*6364136223846793005 + 1
	}
	if t.left == nil {
		return x
	}
	return t.right.hash(t.left.hash(x))
}

func main() {
	const jobCount = 2000
	jobs, results := make(chan uint64, jobCount), make(chan uint64, jobCount)
	for worker := 0; worker < 32; worker++ {
		go func() {
			for job := range jobs {
				results <- build(11).hash(job)
			}
		}()
	}
	for job := uint64(0); job < jobCount; job++ {
		jobs <- job
	}
	sum := uint64(0)
	for job := 0; job < jobCount; job++ {
		sum += <-results
	}
	fmt.Println(sum)
}
