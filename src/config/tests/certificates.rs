//! Certificates, keys and authorities.

use std::os::unix::fs::PermissionsExt;

use super::*;

#[test]
fn pem_files_work_however_they_were_saved_and_must_belong_together() {
    let folder = Folder::new();
    let [ours, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed([]).unwrap());
    let (chain, key) = (ours.cert.pem(), ours.signing_key.serialize_pem());
    let together = folder.load(format!("tls.certificate = 'a.pem'\n{TLS_PORT}")).unwrap();
    for pem in savings(&format!("{key}{chain}")) {
        folder.write("a.pem", pem);
        assert!(together.identity().unwrap().unwrap().chain.contains(chain.trim_end()));
    }
    let apart = format!("tls = {{ certificate = 'a.pem', key = 'b.pem' }}\n{TLS_PORT}");
    let apart = folder.load(apart).unwrap();
    folder.write("a.pem", chain);
    assert_says(together.identity(), &["given.toml", "tls.key", "a.pem"]);
    assert_says(apart.identity(), &["tls.key", "cannot read", "b.pem"]);
    folder.write("b.pem", other.signing_key.serialize_pem());
    assert_says(apart.identity(), &["tls.key", "a.pem", "b.pem"]);
    folder.write("b.pem", b"0\x82\x02\x01\0 in DER");
    assert_says(apart.identity(), &["tls.key", "b.pem", "convert it to PEM"]);
    folder.write("b.pem", &key);
    assert_eq!(apart.identity().unwrap().unwrap().key, key);
}

#[test]
fn a_key_may_have_any_form_and_place_and_a_useless_one_is_explained() {
    let folder = Folder::new();
    let config = folder.load(format!("tls.certificate = 'a.pem'\n{TLS_PORT}")).unwrap();
    let identity = |pem: String| {
        folder.write("a.pem", pem);
        config.identity()
    };
    let sample = |name| {
        let path = format!("{}/tests/samples/keys/{name}.pem", env!("CARGO_MANIFEST_DIR"));
        fs::read_to_string(path).unwrap()
    };
    let issuer = rcgen::generate_simple_self_signed([]).unwrap().cert.pem();
    for pem in ["pkcs1", "sec1", "pkcs8"].map(sample) {
        let (own, key) = pem.split_at(pem.find("-----\n-----BEGIN").unwrap() + "-----\n".len());
        for (pem, certificates) in [
            ([own, &issuer, key].concat(), 2),
            ([key, own, &issuer].concat(), 2),
            ([own, &issuer, key].map(str::trim_end).concat(), 2),
            ([own.trim_end(), "\u{feff}", key].concat(), 1),
            (format!("Bag Attributes\n  name: café\n{own}\nKey Attributes\n{key}"), 1),
            (pem.replace('\n', " \n\t"), 1),
        ] {
            let chain = identity(pem).unwrap().unwrap().chain;
            assert_eq!(
                rustls_pemfile::certs(&mut chain.as_bytes()).flatten().count(),
                certificates
            );
        }
        assert_says(identity([&issuer, own, key].concat()), &["a.pem", "before its chain"]);
    }
    assert_says(identity(sample("p521")), &["a.pem", "P-256 or P-384"]);
    for name in ["encrypted-pkcs1", "encrypted-pkcs8"] {
        assert_says(identity(sample(name)), &["a.pem", "is encrypted", "openssl pkey"]);
    }
}

#[test]
fn files_of_authorities_work_however_they_were_saved() {
    let folder = Folder::new();
    let authority = rcgen::generate_simple_self_signed([]).unwrap().cert.pem();
    let path = folder.write("ca.pem", "");
    let toml = format!(
        "admin = {{ tls = true, client_ca = 'ca.pem' }}
         mail = {{ host = 'localhost', from = 'a@b.test', ca_file = 'ca.pem' }}
         storage.url = 'postgres://localhost/irc?sslmode=verify-full&sslrootcert={}'",
        path.display()
    );
    for pem in savings(&authority) {
        folder.write("ca.pem", pem);
        assert_eq!(folder.load(&toml).unwrap().client_authorities().unwrap().unwrap(), authority);
    }
    folder.write("ca.pem", b"0\x82\x02\x01\0 in DER");
    assert_says(folder.load(&toml), &["ca.pem", "convert it to PEM"]);
}

#[test]
fn the_self_signed_certificate_is_private_and_kept() {
    let folder = Folder::new();
    let config = folder.load(TLS_PORT).unwrap();
    assert_eq!(config.identity().unwrap().unwrap(), config.identity().unwrap().unwrap());
    let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    assert_eq!(mode(&config.data_dir), 0o700);
    assert_eq!(mode(&config.data_dir.join("self-signed.pem")), 0o600);
    folder.write("ermine-data/self-signed.pem", "damaged");
    assert_says(config.identity(), &["self-signed.pem", "delete it"]);
}
