//! Text files, however they were saved.

use super::*;

#[test]
fn text_files_work_however_they_were_saved() {
    let folder = Folder::new();
    let toml = "[server]\ndescription = 'Café'\nmotd = 'motd'\nrules = 'motd'\n";
    for (toml, motd) in savings(toml).into_iter().zip(savings("Grüße\n\n two\n")) {
        folder.write("motd", motd);
        let settings = folder.load(toml).unwrap().settings;
        assert_eq!(settings.description, "Café");
        assert_eq!(settings.motd.unwrap(), ["Grüße", "", " two"]);
        assert_eq!(settings.rules.unwrap().len(), 3);
    }
    assert!(folder.load(b"# caf\xe9").unwrap().warnings[0].contains("read as Latin-1"));
}

#[test]
fn a_motd_that_would_get_clients_dropped_is_refused() {
    let folder = Folder::new();
    folder.write("motd", "line\n".repeat(10_000));
    assert_says(folder.load("server.motd = 'motd'"), &["server.motd", "limits.send_queue"]);
}

#[test]
fn the_data_folder_is_found_in_a_wrong_file() {
    let folder = Folder::new();
    let find = |toml| Source::read(Some(&folder.write("a.toml", toml)))?.data_dir(&[]);
    for (toml, name) in [
        ("[server]\ndata_dir = 'here'\nunknown = 1", "here"),
        ("[server\n#data_dir = 'no'\n  data_dir = 'here' # yes\n= broken", "here"),
        ("server.data_dir = 'here'\n= broken", "here"),
        ("= broken # data_dir", "ermine-data"),
    ] {
        assert_eq!(find(toml).unwrap(), folder.0.path().join(name), "{toml}");
    }
    assert_says(find("[server]\ndata_dir = here"), &["a.toml", "line 2 (data_dir)"]);
}
