/** The least that any Redis-backed hook can do: one trivial call, and an approval. */
import { Redis } from "ioredis";
import { serveDecisions } from "./request.ts";

const redis = new Redis(process.argv[2] as string);

serveDecisions(async ({ relationships }) => {
  await redis.get(relationships.card.data.id);
  return undefined;
});
