# `make lint` checks format, clang-tidy and both compilers' warnings; `make format` mends the first.
# Each file has a stamp, so a second run checks only what changed. A folder that needs other flags
# sets LINT_FLAGS on its stamps, $(BUILD)/lint/FOLDER/%.

LINT_PACKAGES += clang clang-format clang-tidy
C_FILES := $(shell find . -path './build' -prune -o -path './.git' -prune -o \
	\( -name '*.[ch]' -o -name '*.cc' \) -printf '%P\n')
TIDY_FILES = $(filter-out $(LINTED_APART),$(filter %.c,$(C_FILES)))
LINT_FLAGS = $(LANGUAGE) $(WARNINGS)

$(BUILD)/lint/%.ok: %.c .clang-tidy
	@mkdir -p $(@D)
	$(Q)gcc $(LINT_FLAGS) -Werror -fsyntax-only -MMD -MP -MT $@ -MF $(@:.ok=.d) $<
	$(Q)$(if $(filter tests/%,$<),:,clang $(LINT_FLAGS) -Werror -fsyntax-only $<)
	$(Q)clang-tidy --quiet $< -- $(LINT_FLAGS) >$@.log 2>&1 || { cat $@.log; exit 1; }
	@touch $@

.PHONY: format lint lint-files
format:
	$(Q)clang-format -i $(C_FILES)

lint-files: $(patsubst %.c,$(BUILD)/lint/%.ok,$(TIDY_FILES))

lint:
	@tools/install-packages $(PACKAGES) $(TEST_PACKAGES) $(LINT_PACKAGES)
	$(Q)clang-format --dry-run -Werror $(C_FILES)
	@$(SUBMAKE) all
	@$(SUBMAKE) -k lint-files

# All that .ci/run needs before its parts run side by side.
.PHONY: ci-build
ci-build:
	@tools/install-packages $(PACKAGES) $(TEST_PACKAGES) $(LINT_PACKAGES) $(SANITIZER_PACKAGES)
	@$(SUBMAKE) test-build
