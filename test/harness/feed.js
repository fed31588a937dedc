import { expect } from "vitest";
import { bearer, idsOf, must, query } from "./gateway.js";

/** An application's copy of the directory, built from the feed and nothing else. */
export class Copy {
  resources = new Map();
  members = new Set();
  position = 0;

  async catchUp(gateway, org) {
    for (;;) {
      const { events, next } = await must(
        200,
        gateway.http.get(`/events${query({ after: this.position, limit: 7 })}`, bearer(org.token)),
      );
      for (const event of events) this.apply(event);
      this.position = next;
      if (events.length === 0) return;
    }
  }

  apply({ seq, type, resourceId, data }) {
    expect(seq).toBeGreaterThan(this.position);
    this.position = seq;
    if (type === "group.members_added")
      for (const { value } of data.members) this.members.add(`${resourceId} ${value}`);
    else if (type === "group.members_removed")
      for (const { value } of data.members) this.members.delete(`${resourceId} ${value}`);
    else if (/deleted|erased/.test(type)) this.resources.delete(resourceId);
    else this.resources.set(resourceId, data.resource);
  }

  expectToEqual({ Resources, totalResults }) {
    expect(this.resources).toEqual(
      new Map(Resources.map(({ meta: _m, members: _s, groups: _g, ...resource }) => [resource.id, resource])),
    );
    expect(this.members).toEqual(
      new Set(Resources.flatMap(({ id, members }) => idsOf(members).map((member) => `${id} ${member}`))),
    );
    expect(totalResults).toBe(this.resources.size);
  }
}
