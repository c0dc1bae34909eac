/**
 * This folder has the admin API's routes, one file for each kind of resource. A route is an `Endpoint`. Listing it
 * here gives it authentication, validation, an audit entry and a place in the OpenAPI document.
 */
import { PROVIDERS } from "../../../adapters/index.ts";
import { ACCOUNT_ENDPOINTS } from "./accounts.ts";
import { AUDIT_ENDPOINTS } from "./audit.ts";
import { CARD_ENDPOINTS } from "./cards.ts";
import { CONSOLE_ENDPOINTS } from "./console.ts";
import { DECISION_ENDPOINTS } from "./decisions.ts";
import type { Endpoint } from "./endpoint.ts";
import { LIMIT_ENDPOINTS } from "./limits.ts";
import { LIST_ENDPOINTS } from "./lists.ts";
import { PARKED_ENDPOINTS } from "./parked-events.ts";
import { pushEndpointsOf } from "./push-provisioning.ts";
import { RULE_ENDPOINTS } from "./rules.ts";
import { TRAFFIC_ENDPOINTS } from "./traffic.ts";

export const ENDPOINTS: readonly Endpoint[] = [
  ...ACCOUNT_ENDPOINTS,
  ...CARD_ENDPOINTS,
  ...LIMIT_ENDPOINTS,
  ...PROVIDERS.flatMap(pushEndpointsOf),
  ...TRAFFIC_ENDPOINTS,
  ...DECISION_ENDPOINTS,
  ...RULE_ENDPOINTS,
  ...LIST_ENDPOINTS,
  ...PARKED_ENDPOINTS,
  ...AUDIT_ENDPOINTS,
  ...CONSOLE_ENDPOINTS,
];
