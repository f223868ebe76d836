# Installs or updates every robot, and changes nothing that is already right:
#   ansible-playbook -i inventory.ini deploy/fleet.yml
- name: Set up the robots
  hosts: robots
  become: true
  gather_facts: false
  vars:
    wants_led_helper: "{{ led_helper | default(false) | bool }}"
  tasks:
    - name: Find the architecture
      ansible.builtin.command: dpkg --print-architecture
      register: architecture
      changed_when: false

    - name: Copy the package
      ansible.builtin.copy:
        src: "{{ playbook_dir }}/../dist/jostle-agent_{{ architecture.stdout }}.deb"
        dest: /var/cache/jostle-agent.deb
        mode: "0644"
      register: package

    - name: Compare the installed agent with the package's
      ansible.builtin.shell:
        cmd: >-
          set -o pipefail; dpkg-deb --fsys-tarfile /var/cache/jostle-agent.deb | tar -xO ./usr/bin/robot-agent
          | cmp - /usr/bin/robot-agent
        executable: /bin/bash
      register: comparison
      changed_when: false
      failed_when: false

    # Ansible's apt module skips a rebuilt package of the same version.
    - name: Install the package
      ansible.builtin.command: dpkg --install --force-confold /var/cache/jostle-agent.deb
      when: package.changed or comparison.rc != 0
      changed_when: true
      notify: Restart the agent

    - name: Write the robot's password
      ansible.builtin.copy:
        content: "{{ (lookup('file', passwords).splitlines() | select('match', 'robot-' ~ robot_id ~ ':') | first).split(':', 1)[1] }}"
        dest: /etc/jostle/agent.password
        group: jostle
        mode: "0640"
      no_log: true
      notify: Restart the agent

    - name: Write the robot's configuration
      ansible.builtin.template:
        src: agent.toml.j2
        dest: /etc/jostle/agent.toml
        mode: "0644"
      notify: Restart the agent

    - name: Install the LED library
      ansible.builtin.pip:
        name: rpi-ws281x==5.0.0
        virtualenv: /opt/jostle-leds
        virtualenv_command: python3 -m venv
      when: wants_led_helper

    - name: Start the services
      ansible.builtin.systemd:
        name: "{{ item }}"
        state: started
        enabled: true
      loop: "{{ (['jostle-leds'] if wants_led_helper else []) + ['robot-agent'] }}"

  handlers:
    - name: Restart the agent
      ansible.builtin.systemd:
        name: robot-agent
        state: restarted
