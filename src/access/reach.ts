import { type SQL, sql } from "drizzle-orm";
import { command, mapped, query, type Statement } from "../storage/statements.ts";
import { credentials, extensionSchemas, organizations } from "../storage/tables.ts";
import { type Policy, withDefaults } from "./policy.ts";
import { randomHex } from "./secrets.ts";

/** An organization, with all that a request needs to know about it. Cached, so it holds no personal data. */
export interface Tenant {
  id: string;
  policy: Policy;
  /** The extension schemas that it has declared. */
  schemas: object[];
}

/** The organizations that meet a condition on the row `o`. */
export function selectTenants(condition: SQL): Statement<Tenant[]> {
  const rows = query<{ id: string; policy: string; schemas: string }>(sql`
    select o.id, o.policy,
      (select json_group_array(json(definition)) from ${extensionSchemas} where organization = o.id) as schemas
    from ${organizations} o where ${condition} order by o.id`);
  return mapped(rows, (found) =>
    found.map(({ id, policy, schemas }) => ({
      id,
      policy: withDefaults(JSON.parse(policy)),
      schemas: JSON.parse(schemas),
    })),
  );
}

export function reachOf(credentialId: string): Statement<Tenant[]> {
  return selectTenants(sql`o.id = (select organization from ${credentials} where id = ${credentialId})`);
}

/** Random, not counted, so that a revision never comes round again after the database is restored. */
export function newRevision(): string {
  return randomHex(8);
}

export function isAtRevision({ id, revision }: { id: string; revision: string }): SQL {
  return sql`exists (select 1 from ${credentials} where id = ${id} and revision = ${revision})`;
}

/** Belongs in every batch that changes a `Tenant`: it makes each cached copy fail its next check. */
export function outdateAccessTo(organization: string): Statement {
  return command(sql`update ${credentials} set revision = ${newRevision()} where organization = ${organization}`);
}
