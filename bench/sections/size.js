import { holding } from "../beside.js";
import { cam, erasure, scim } from "../operations.js";
import { admin } from "../seed.js";
import { serving } from "../servers.js";

const search = (body) => (subject) => scim(subject, "POST", "/Users/.search", { body });
const terms = (length) => Array.from({ length }, (_, n) => `emails co "q${n}"`).join(" or ");

const TRIALS = {
  "The last page, by user name": (subject) =>
    search({ sortBy: "userName", startIndex: subject.ids.length - 99 })(subject),
  "A scan that everyone meets": search({ filter: 'title eq "Engineer"' }),
  "An unindexed sort": search({ sortBy: "displayName" }),
  "Its last page": (subject) => search({ sortBy: "displayName", startIndex: subject.ids.length - 99 })(subject),
  "A scan with 20 terms": search({ filter: terms(20) }),
  "A scan with 200 terms": search({ filter: terms(200) }),
  "A page of CAM's review, by user name": (subject) =>
    cam(subject, "/users/findbycriteria", { ascOrderBy: "userName", itemsPerPage: 100 }),
  "CAM's whole review": (subject) => cam(subject, "/users/findbycriteria", {}),
  "An erasure": (subject) => erasure(subject, subject.ids.at(-1)),
};

/** Tries, once each, what grows with the directory. A refusal is a result here, and not a failure. */
export function tryAtSize({ workers, directories }) {
  return serving(workers.gateway, directories.large, async (subject) => {
    await admin(subject.origin, "PATCH", "/organizations/bench", { budgets: { work: 1e9 } });
    const results = [];
    for (const [label, call] of Object.entries(TRIALS)) {
      results.push({ label, ...(await holding(subject.origin, call(subject))) });
    }
    return results;
  });
}
