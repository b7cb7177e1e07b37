/* The verdict, sites, objects, causes and advice as JSON. */
#pragma once

#include <jansson.h>

#include "daemon/replay/result/result.h"

/* Adds their keys to the result's document. Returns it, or frees it and returns NULL. */
json_t *json_with_details(json_t *document, const struct result *result);
