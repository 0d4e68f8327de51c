//! A configuration file as an embedding application loads it.

use samlgate_config::{
    CertificateEntry, CertificateLoader, ConfigurationFile, ConfigurationSource, Invalid, SecretRef,
};
use samlgate_protocol::Timestamp;
use samlgate_protocol::xmlsec::{KeyKind, KeyPair, PrivateKey};

const FILE: &str = "version: 1
tenants:
  - id: acme
    certificates:
      - private_key: REFERENCE
    service_providers:
      - name: wiki
        entity_id: urn:wiki
        assertion_consumer_services: [{url: 'https://wiki.example/acs'}]
";

struct Vault(KeyPair);

impl CertificateLoader for Vault {
    fn secret(&self, _: &SecretRef) -> Result<Vec<u8>, String> {
        Err("no secret leaves the vault".into())
    }

    fn key_pair(&self, entry: &CertificateEntry) -> Result<KeyPair, Invalid> {
        assert_eq!(entry.private_key, Some(SecretRef::External("slot-1".into())));
        Ok(self.0.clone())
    }
}

fn key_pair() -> KeyPair {
    let key = PrivateKey::generate(KeyKind::Ec, 256).unwrap();
    KeyPair::self_signed(key, "test", 0, 4_000_000_000).unwrap()
}

fn file(folder: &tempfile::TempDir, reference: &str) -> ConfigurationFile {
    let path = folder.path().join("saml.yaml");
    std::fs::write(&path, FILE.replace("REFERENCE", reference)).unwrap();
    ConfigurationFile::read(path).unwrap()
}

async fn assert_signs_with(
    file: &ConfigurationFile,
    loader: &dyn CertificateLoader,
    pair: &KeyPair,
) {
    let source = file.load(&"https://app.example".parse().unwrap(), loader).unwrap();
    let tenant = source.tenant("acme").await.unwrap().unwrap();
    let signing = tenant.keys.signing(Timestamp::from_unix_millis(1)).unwrap();
    assert_eq!(signing.certificate(), pair.certificate());
    assert_eq!(tenant.service_provider("urn:wiki").unwrap().partner.name(), "wiki");
}

#[tokio::test]
async fn keys_are_read_from_beside_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let pair = key_pair();
    let certificate = pair.certificate().to_pem().unwrap().into_bytes();
    let pem = [certificate, pair.key().unwrap().danger_to_pem().unwrap()].concat();
    std::fs::write(folder.path().join("own.pem"), pem).unwrap();
    let file = file(&folder, "{file: own.pem}");
    assert_signs_with(&file, &file.loader(), &pair).await;
}

#[tokio::test]
async fn the_certificate_loader_can_be_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let pair = key_pair();
    let file = file(&folder, "{external: slot-1}");
    let refusal = file.load(&"https://app.example".parse().unwrap(), &file.loader()).unwrap_err();
    assert_eq!(refusal.line, Some(5));
    assert_signs_with(&file, &Vault(pair.clone()), &pair).await;
}
