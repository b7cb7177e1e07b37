#include "tests/capture/compare.h"

CASE_TEST(a_return_goes_where_the_stack_says, "trace_cases odd_returns", 0)
CASE_TEST(jumps_and_returns_tell_apart_addresses_with_the_same_low_bits,
	  "trace_cases alike_addresses", 0)
CASE_TEST(a_call_follows_each_change_of_its_pointer, "trace_cases changing_callee", 0)
CASE_TEST(deep_calls_return_in_order_also_after_longjmp, "trace_cases deep_calls", 0)
CASE_TEST(the_stack_holds_the_programs_own_return_addresses, "trace_cases backtraces", 0)
CASE_TEST(a_fault_leaves_the_register_that_its_load_would_have_filled,
	  "trace_cases fault_as_branch", 0)
CASE_TEST(a_loop_or_string_goes_on_where_it_faulted, "trace_cases faults_in_loops", 0)
CASE_TEST(a_handler_can_take_a_thread_out_of_an_endless_loop, "trace_cases preemption", 0)
CASE_TEST(a_program_can_turn_on_alignment_checks, "trace_cases alignment_checks", 0)
CASE_TEST(vector_and_floating_point_state_outlast_the_agent, "trace_cases vector_state", 0)

CASE_TEST(linked_code_follows_a_store_into_it, "rewrite_cases by_store", 0)
CASE_TEST(linked_code_follows_a_store_through_another_mapping,
	  "rewrite_cases through_another_mapping", 0)
CASE_TEST(linked_code_follows_a_patch_of_a_files_pages, "rewrite_cases by_mprotect", 0)
CASE_TEST(linked_code_follows_another_file_at_its_address, "rewrite_cases by_mmap", 0)
CASE_TEST(a_loop_can_rewrite_itself, "rewrite_cases by_itself", 0)
CASE_TEST(a_call_returns_into_the_code_that_its_callee_wrote, "rewrite_cases behind_a_call", 0)
CASE_TEST(a_running_loop_follows_another_threads_patch, "rewrite_cases by_another_thread", 0)
CASE_TEST(a_child_rewrites_only_its_own_code, "rewrite_cases after_fork", 0)
