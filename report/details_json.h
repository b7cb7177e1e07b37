/* Sites, objects, causes and advice as JSON. */
#pragma once

#include <jansson.h>

#include "daemon/replay/result/result.h"

/* Adds their keys to the result's document. Returns it, or frees it and returns NULL. */
json_t *json_with_details(json_t *document, const struct result *result);

/* What to say when no advice helps. */
const char *advice_none_text(const struct result *result);

/* Whether one of the first `causes` causes opens with the same subject, such as "false sharing:".
 */
bool warning_repeats_cause(const struct result *result, const char *warning, size_t causes);
