import type { Child } from "hono/jsx";
import {
  type Application,
  type ApplicationSettings,
  createApplication,
  deleteApplication,
  GRANT_TYPES,
  getApplication,
  listApplications,
  NAME_ID_FORMATS,
  type OidcSettings,
  replaceApplication,
  rotateApplicationSecret,
  type SamlSettings,
} from "../../access/applications.ts";
import { permits } from "../../access/scopes.ts";
import { APPLICATION, toSettings } from "../../api/admin/application-message.ts";
import { ROTATION } from "../../api/admin/messages.ts";
import { Choices, Field, Form, Submit } from "../../pages/forms.tsx";
import { toPem } from "../../saml/certificates.ts";
import { checked, type OrgVisit, type Page, text, type View } from "../page.ts";
import { ActionButton, Ago, Card, Copyable, Empty } from "../parts/basics.tsx";
import { shownOnce } from "../parts/credentials.tsx";
import { Table } from "../parts/tables.tsx";

const DEPLOYMENTS = { cloud: "Cloud", "on-premises": "On-premises" };
const PROTOCOLS = { oidc: "OpenID Connect", saml: "SAML 2.0" };
const GRANT_LABELS = {
  authorization_code: "Authorization code",
  refresh_token: "Refresh token",
  client_credentials: "Client credentials",
  password: "Password (legacy)",
  implicit: "Implicit (legacy)",
};

function oidcFields(settings?: OidcSettings): Child {
  return (
    <>
      <div class="columns">
        <Field label="Name" name="name" value={settings?.name} isRequired />
        <Field label="Runs" name="deployment" options={DEPLOYMENTS} value={settings?.deployment} />
        {!settings && (
          <Field label="Kind" name="kind" options={{ confidential: "Keeps a secret", public: "Browser or native" }} />
        )}
      </div>
      <Field
        label="Redirect URIs"
        name="redirectUris"
        rows={2}
        value={settings?.redirectUris.join("\n")}
        hint="One a line. They must match exactly."
      />
      <Field
        label="After sign-out"
        name="postLogoutRedirectUris"
        rows={2}
        value={settings?.postLogoutRedirectUris.join("\n")}
        hint="Optional. One URI a line."
      />
      <Choices
        legend="Grants"
        name="grantTypes"
        type="checkbox"
        options={GRANT_TYPES.map((value) => ({ value, label: GRANT_LABELS[value] }))}
        chosen={settings?.grantTypes ?? ["authorization_code", "refresh_token"]}
      />
      <Field
        label="Its own token may"
        name="scope"
        value={
          settings && (permits(settings.scopes, "write") ? "scim.write" : settings.scopes.length > 0 ? "scim.read" : "")
        }
        options={{
          "": "Not open the directory",
          "scim.read": "Read the directory",
          "scim.write": "Read and write the directory",
        }}
        hint="For the client credentials grant."
      />
    </>
  );
}

function samlFields(settings?: SamlSettings): Child {
  return (
    <>
      <Field label="Name" name="name" value={settings?.name} isRequired />
      {!settings && (
        <Field
          label="Metadata"
          name="metadata"
          rows={5}
          hint="Paste the application's XML, and leave the rest empty; or fill the rest in by hand."
        />
      )}
      <div class="columns">
        <Field label="Entity id" name="entityId" value={settings?.entityId} />
        <Field
          label="NameID, unless it asks for another"
          name="nameIdFormat"
          value={settings?.nameIdFormat}
          options={{ "": "Default", ...Object.fromEntries(NAME_ID_FORMATS.map((format) => [format, format])) }}
        />
      </div>
      <Field
        label="ACS URLs"
        name="redirectUris"
        rows={2}
        value={settings?.redirectUris.join("\n")}
        hint="One a line, the default first."
      />
      <Field
        label="Signing certificates"
        name="certificates"
        rows={4}
        value={settings?.certificates.map(toPem).join("")}
        hint="Optional, in PEM. With one, its requests must be signed."
      />
    </>
  );
}

function settingsIn(visit: OrgVisit, protocol: "oidc" | "saml", before?: Application): ApplicationSettings {
  const lines = (name: string): string[] | undefined => text(visit, name)?.split(/\s+/);
  const common = { protocol, name: text(visit, "name"), redirectUris: lines("redirectUris") };
  if (protocol === "oidc") {
    const isPublic = before?.protocol === "oidc" ? before.public : text(visit, "kind") === "public";
    const fields = {
      deployment: text(visit, "deployment"),
      public: isPublic,
      grantTypes: visit.form.all("grantTypes"),
      postLogoutRedirectUris: lines("postLogoutRedirectUris"),
      scopes: lines("scope"),
    };
    return toSettings(checked(APPLICATION, { ...common, ...fields }));
  }
  const acsIndexes =
    before?.protocol === "saml" && String(before.redirectUris) === String(common.redirectUris)
      ? before.acsIndexes
      : undefined;
  const certificates = text(visit, "certificates")?.split(/(?<=-----END CERTIFICATE-----)(?=\s*\S)/);
  return toSettings(
    checked(APPLICATION, {
      ...common,
      metadata: text(visit, "metadata"),
      entityId: text(visit, "entityId"),
      nameIdFormat: text(visit, "nameIdFormat"),
      certificates,
      acsIndexes,
    }),
  );
}

/** What the application must be told. */
function detailsOf({ c }: OrgVisit, { id, protocol }: Application): [string, string][] {
  const { baseUrl } = c.env;
  if (protocol === "oidc")
    return [
      ["Issuer", baseUrl],
      ["Discovery", `${baseUrl}/.well-known/openid-configuration`],
      ["Client id", id],
    ];
  return [
    ["Entity id", baseUrl],
    ["Metadata", `${baseUrl}/saml/metadata`],
    ["Sign-on URL", `${baseUrl}/saml/sso`],
  ];
}

function withSecret(visit: OrgVisit, application: Application, secret: string): View {
  return shownOnce(
    application.name,
    [...detailsOf(visit, application), ["Client secret", secret]],
    `${visit.base}/integrations/${application.id}`,
  );
}

const chosenProtocol = ({ query }: OrgVisit): "oidc" | "saml" | undefined =>
  (["oidc", "saml"] as const).find((protocol) => protocol === query.get("new"));

export const integrations: Page<OrgVisit> = {
  section: "Integrations",
  async show(visit) {
    const { admin, org, base } = visit;
    const protocol = chosenProtocol(visit);
    if (protocol) {
      const body = (
        <Card>
          <Form action="create">
            {protocol === "oidc" ? oidcFields() : samlFields()}
            <Submit>Register</Submit>
          </Form>
        </Card>
      );
      return {
        title: `New ${PROTOCOLS[protocol]} integration`,
        lead: protocol === "saml" && "For applications in the cloud.",
        body,
      };
    }
    const body = (
      <Card>
        <Table
          label="Integrations"
          rows={await listApplications(admin.db, org.id)}
          empty={
            <Empty title="No integrations yet">
              Register an application, and this organization's people can sign in to it.
            </Empty>
          }
          columns={{
            Name: ({ id, name }) => <a href={`${base}/integrations/${id}`}>{name}</a>,
            Protocol: (application) => PROTOCOLS[application.protocol],
            Runs: ({ deployment }) => DEPLOYMENTS[deployment],
            Created: ({ createdAt }) => <Ago iso={createdAt} />,
          }}
        />
      </Card>
    );
    const tools = Object.entries(PROTOCOLS).map(([key, label]) => (
      <a class="button" href={`?new=${key}`}>{`New ${label}`}</a>
    ));
    return { title: "Integrations", lead: "The applications that people sign in to.", tools, body };
  },
  actions: {
    create: {
      async run(visit) {
        const { secret, ...application } = await createApplication(
          visit.admin,
          visit.org.id,
          settingsIn(visit, chosenProtocol(visit) ?? "oidc"),
        );
        return secret
          ? withSecret(visit, application, secret)
          : { notice: "The application is registered.", goTo: `${visit.base}/integrations/${application.id}` };
      },
    },
  },
};

const shown = ({ admin, org, id }: OrgVisit): Promise<Application> => getApplication(admin.db, org.id, id);

export const integration: Page<OrgVisit> = {
  section: "Integrations",
  async show(visit) {
    const application = await shown(visit);
    const tools = (
      <>
        {application.protocol === "oidc" && !application.public && (
          <ActionButton action="rotate">Rotate secret</ActionButton>
        )}
        <ActionButton action="delete" tone="danger">
          Delete
        </ActionButton>
      </>
    );
    const body = (
      <>
        <Card title="Give these to the application">
          <Copyable values={detailsOf(visit, application)} />
        </Card>
        <Card title="Settings">
          <Form action="save">
            {application.protocol === "oidc" ? oidcFields(application) : samlFields(application)}
            <Submit>Save</Submit>
          </Form>
        </Card>
      </>
    );
    return { title: application.name, lead: PROTOCOLS[application.protocol], tools, body };
  },
  actions: {
    save: {
      async run(visit) {
        const before = await shown(visit);
        await replaceApplication(visit.admin, visit.org.id, visit.id, settingsIn(visit, before.protocol, before));
        return { notice: "The application is saved." };
      },
    },
    rotate: {
      confirm: async (visit) => ({
        question: `Rotate the secret of ${(await shown(visit)).name}?`,
        consequence: "The present one works for 24 more hours.",
        button: "Rotate",
      }),
      async run(visit) {
        const { secret, ...application } = await rotateApplicationSecret(
          visit.admin,
          visit.org.id,
          visit.id,
          checked(ROTATION, {}),
        );
        return withSecret(visit, application, secret);
      },
    },
    delete: {
      confirm: async (visit) => ({
        question: `Delete ${(await shown(visit)).name}?`,
        consequence: "Nobody can sign in to it, and every token that it holds stops working.",
        button: "Delete",
      }),
      run: ({ admin, org, id, base }) =>
        deleteApplication(admin, org.id, id).then(() => ({
          notice: "The application is deleted.",
          goTo: `${base}/integrations`,
        })),
    },
  },
};
