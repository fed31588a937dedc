import { type Client, client } from "./client.ts";
import type { State } from "./state.ts";

/** The contents of demo.json. */
export interface Demo {
  url: string;
  adminToken: string;
  organization: string;
  scimToken: string;
  clientId: string;
  clientSecret: string;
}

const ORGANIZATION = "demo";
const ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";

const PEOPLE = [
  { givenName: "Noor", familyName: "Haddad", title: "Fleet Manager", department: "Operations" },
  { givenName: "Tomas", familyName: "Lindqvist", title: "Chief Engineer", department: "Engineering" },
  { givenName: "Mei", familyName: "Chua", title: "Port Captain", department: "Operations" },
  { givenName: "Kwame", familyName: "Boateng", title: "Electrician", department: "Engineering" },
];

/**
 * Makes whatever the demo lacks, and writes demo.json. Each step can be done again, so a first start that was killed
 * is finished by the next; and what the user has since deleted stays deleted.
 */
export async function ensureDemo(state: State, url: string, adminToken: string): Promise<Demo> {
  const admin = client(`${url}/admin/api`, adminToken);
  const { status } = await admin("POST", "/organizations", { body: { id: ORGANIZATION, name: "Demo" }, allow: [409] });
  const known = status === 201 ? undefined : state.readJson<Partial<Demo>>("demo.json");
  const credential = async (kind: string, name: string): Promise<{ id: string; secret: string }> => {
    const body = { kind, name, scopes: ["scim.write"] };
    return (await admin<{ id: string; secret: string }>("POST", `/organizations/${ORGANIZATION}/credentials`, { body }))
      .body;
  };

  const scimToken = known?.scimToken ?? (await credential("token", "Demo token")).secret;
  const oauth =
    known?.clientId && known.clientSecret
      ? { id: known.clientId, secret: known.clientSecret }
      : await credential("client", "Demo client");
  if (!known) await addSamples(client(`${url}/scim/v2`, scimToken));

  const demo = {
    ...known,
    url,
    adminToken,
    organization: ORGANIZATION,
    scimToken,
    clientId: oauth.id,
    clientSecret: oauth.secret,
  };
  state.writeJson("demo.json", demo);
  return demo;
}

async function addSamples(scim: Client): Promise<void> {
  const users = PEOPLE.map(({ givenName, familyName, title, department }) => {
    const userName = `${givenName}.${familyName}@example.com`.toLowerCase();
    const data = {
      userName,
      name: { givenName, familyName },
      displayName: `${givenName} ${familyName}`,
      title,
      emails: [{ value: userName, type: "work", primary: true }],
      [ENTERPRISE]: { department },
    };
    return { method: "POST", path: "/Users", bulkId: givenName, data };
  });
  const groups = ["Operations", "Engineering"].map((department) => {
    const members = PEOPLE.filter((person) => person.department === department).map(({ givenName }) => ({
      value: `bulkId:${givenName}`,
    }));
    return {
      method: "POST",
      path: "/Groups",
      bulkId: department,
      data: { displayName: `Demo ${department}`, members },
    };
  });
  await scim("POST", "/Bulk", { body: { Operations: [...users, ...groups] } });
}
