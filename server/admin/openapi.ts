/** The admin API as an OpenAPI 3.1 document, made from the schemas that validate its requests. */
import { type ConversionConfig, type JsonSchema, toJsonSchema, toJsonSchemaDefs } from "@valibot/to-json-schema";
import * as v from "valibot";
import type { Mapping } from "../../formats/schema.ts";
import { factEntries } from "./openapi-facts.ts";
import { REPLIES, REPLY_SCHEMAS } from "./openapi-replies.ts";
import type { Endpoint } from "./routes/endpoint.ts";
import { custom } from "./routes/fields.ts";
import { eventSchema, requestSchema } from "./routes/traffic.ts";

const PATH_PARAMETER = /:(\w+)/g;

const refTo = (name: string): string => `#/components/schemas/${name}`;

const CONVERSION: ConversionConfig = {
  target: "draft-2020-12",
  typeMode: "input",
  // A check written as a function, such as a rule's size, has no JSON Schema. The server still makes it.
  errorMode: "ignore",
  overrideRef: ({ referenceId }) => refTo(referenceId),
};

export function openApiDocument(endpoints: readonly Endpoint[]): Mapping {
  const paths: Record<string, Mapping> = {};
  for (const endpoint of endpoints) {
    const path = endpoint.path.replace(PATH_PARAMETER, "{$1}");
    paths[path] = { ...paths[path], [endpoint.method.toLowerCase()]: operationOf(endpoint) };
  }
  return {
    openapi: "3.1.0",
    info: {
      title: "Tollgate admin API",
      version: "1",
      description: "Money is an integer of minor units, in a field ending `_minor`. Replies may gain fields.",
    },
    security: [{ token: [] }],
    paths,
    components: {
      securitySchemes: { token: { type: "http", scheme: "bearer" } },
      schemas: toJsonSchemaDefs(REPLY_SCHEMAS, CONVERSION),
      responses: {
        Problem: {
          description:
            "An RFC 9457 problem document: 400 bad input, 401 no valid token, 403 a read-only token, 404 an unknown id, " +
            "409 a conflict, 413 too large, 503 try again after `Retry-After`.",
          content: { "application/problem+json": { schema: { $ref: refTo("Problem") } } },
        },
      },
    },
  };
}

function operationOf(endpoint: Endpoint): Mapping {
  const { method, path, summary, body } = endpoint;
  const { schema, status = 200 } = REPLIES[`${method} ${path}`] ?? {};
  return {
    operationId: operationIdOf(endpoint),
    summary,
    tags: [path.split("/")[2]],
    parameters: parametersOf(endpoint),
    requestBody: body && { required: !v.is(body, {}), content: jsonOf(jsonSchemaOf(withFacts(body))) },
    responses: {
      [status]: { description: "Done.", content: jsonOf(schema ? { $ref: refTo(schema) } : { type: "object" }) },
      default: { $ref: "#/components/responses/Problem" },
    },
  };
}

/** `PUT /v1/accounts/:id/balance` is `putAccountsByIdBalance`. */
function operationIdOf({ method, path }: Endpoint): string {
  const words =
    path
      .replace("/v1", "")
      .replaceAll(":", "by/")
      .match(/[a-z\d]+/gi) ?? [];
  return method.toLowerCase() + words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("");
}

function parametersOf({ path, query }: Endpoint): Mapping[] {
  const { properties = {}, required = [] }: JsonSchema = query ? jsonSchemaOf(query) : {};
  return [
    ...[...path.matchAll(PATH_PARAMETER)].map(([, name]) => ({
      name,
      in: "path",
      required: true,
      schema: { type: "string" },
    })),
    ...Object.entries(properties).map(([name, schema]) => ({
      name,
      in: "query",
      required: required.includes(name),
      schema,
    })),
  ];
}

/** Adds the facts to the bodies of a request and an event, whose own schemas leave them to `factsFromJson`. */
function withFacts(body: v.GenericSchema): v.GenericSchema {
  const carrier = [requestSchema, eventSchema].find((schema) => schema === body);
  const own: v.ObjectEntries = body === requestSchema ? { custom: v.nullish(custom) } : {};
  return carrier ? v.looseObject({ ...carrier.entries, ...factEntries(), ...own }) : body;
}

function jsonSchemaOf(schema: v.GenericSchema): JsonSchema {
  const { $schema: _, ...converted } = toJsonSchema(schema, CONVERSION);
  return converted;
}

function jsonOf(schema: JsonSchema): Mapping {
  return { "application/json": { schema } };
}
