# The workloads of tests/capture.

TEST_PACKAGES += liburing-dev xz-utils pigz zstd sysbench util-linux numactl g++ golang-go \
	default-jdk-headless nodejs python3-numpy redis-server redis-tools gdb valgrind clang \
	libclang-rt-dev
LINT_PACKAGES += liburing-dev

RUNTIMES := tests/programs/runtimes
PROGRAMS_BUILT := $(BUILD)/tests/programs

$(PROGRAMS_BUILT)/uring_cases: PROGRAM_FLAGS = -luring

$(PROGRAMS_BUILT)/static_%: tests/programs/%.c tests/programs/cases.h
	@mkdir -p $(@D)
	@echo "  CC  $< (static)"
	$(Q)$(CC) $(LANGUAGE) $(WARNINGS) -O2 -g -static -pthread -o $@ $<

$(PROGRAMS_BUILT)/exceptions: $(RUNTIMES)/exceptions.cc
	@mkdir -p $(@D)
	@echo "  CXX $<"
	$(Q)$(CXX) -Wall -Wextra -O1 -fnon-call-exceptions -pthread -o $@ $<

$(PROGRAMS_BUILT)/exit32: $(RUNTIMES)/exit32.S
	@mkdir -p $(@D)
	@echo "  AS  $<"
	$(Q)$(CC) -m32 -nostdlib -static -o $@ $<

$(PROGRAMS_BUILT)/sanitized_%: $(RUNTIMES)/sanitized.c
	@mkdir -p $(@D)
	@echo "  CC  $< ($*)"
	$(Q)clang -Wall -Wextra -O1 -fsanitize=$* -pthread -o $@ $<

$(PROGRAMS_BUILT)/go_garbage: $(RUNTIMES)/garbage.go
	@echo "  GO  $<"
	$(Q)GOCACHE=$(abspath $(BUILD))/go-cache go build -o $@ $<

$(PROGRAMS_BUILT)/Garbage.class: $(RUNTIMES)/Garbage.java
	@echo "  JAVAC $<"
	$(Q)javac -d $(@D) $<

CAPTURE_PROGRAMS := $(addprefix $(PROGRAMS_BUILT)/,static_process_cases static_signal_cases \
	exceptions exit32 go_garbage Garbage.class sanitized_thread sanitized_memory sanitized_address)
test-build: $(CAPTURE_PROGRAMS)
