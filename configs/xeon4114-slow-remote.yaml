# The machine of github.com/ShockYoungCHN/Melody at 4b999e5aeb71: two Xeon Silver 4114, the second
# slowed down and with its CPUs offline. `--policy bind:1` runs a program from remote memory.
# That source gives the sizes and the 190 ns for remote memory. The 90 ns for local memory and the
# bandwidths are those that the Soar/Alto paper gives for a machine of the same description.
version: 2
name: xeon4114-slow-remote
description: A Xeon Silver 4114 at 90 ns, and a node without CPUs at 190 ns
nodes: 2
node:
  cores: 10
  clock: 2.2 GHz                  # nominal: the base clock
  work_per_cycle: 1               # published for Skylake
  reorder_window: 224             # with the next three, from Intel's optimisation manual
  demand_misses: 10
  tlb_entries: 1536
  private_cache: 1 MiB
  cache_hit: 25 ns                # usual for that core
  misses_in_flight: 16          # assumed, as fitted for xeon6140-2s, which has the same core
  cache: 14.75 MiB              # what one thread has: 13.75 MiB of L3, which excludes its L2 of 1 MiB
  cache_ways: 11
  memory: {size: 93 GiB, latency: 90 ns, bandwidth: 49 GB/s}
per_node:
  1: {cores: 0, memory: {latency: 136.6 ns, bandwidth: 17 GB/s}} # the link adds 53.4 ns
interconnect:
  type: upi
  link: {bandwidth: 384 Gb/s}   # two links of 20 lanes at 9.6 GT/s
