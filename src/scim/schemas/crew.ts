import { attribute, type Extension } from "./attribute.ts";

export const CREW_URN = "urn:ietf:params:scim:schemas:extension:seafarer:2.0:User:crew";

export const CREW_EXTENSION: Extension = {
  id: CREW_URN,
  name: "Crew",
  description: "A seafarer's post and contract.",
  resourceType: "User",
  required: false,
  yields: true,
  attributes: [
    attribute("rank", "The rank on board."),
    attribute("department", "The department on board."),
    attribute("shipName", "The ship's name. Filled in from the registry when there is a shipImo."),
    attribute("shipImo", "The IMO number of a registered ship. Needs contractStartDate."),
    attribute("contractStartDate", "The first day on board, as yyyy-MM-dd.", { caseExact: true, isDay: true }),
    attribute("contractEndDate", "The last day on board, as yyyy-MM-dd. By default, a year after the first.", {
      caseExact: true,
      isDay: true,
    }),
    attribute("forceChangePassword", "Whether the next sign-in must set a new password.", { type: "boolean" }),
    attribute("userFields", "Further facts, such as businessUnit.", {
      multiValued: true,
      subAttributes: [attribute("key", "The fact's name."), attribute("value", "The fact.")],
    }),
  ],
};
